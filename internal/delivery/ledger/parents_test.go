package ledger_test

import (
	"testing"
	"time"

	"github.com/strokkur/strokkur/internal/base/bound"
	"github.com/strokkur/strokkur/internal/base/mail"
	"github.com/strokkur/strokkur/internal/codec/wire"
	"github.com/strokkur/strokkur/internal/delivery/host"
	"github.com/strokkur/strokkur/messages"
)

func (n *node) waitFor(child string, names ...uint64) {
	n.t.Helper()
	n.reply(child, &mail.Returned{Verdict: uint32(host.Later), Rank: 9, WaitsFor: names})
}

func (n *node) namesAsked(link uint64) (names []uint64) {
	for _, m := range take[*messages.ParentRequest](n, link) {
		names = append(names, m.GetNames()...)
	}
	return names
}

func TestEachHolderOfAnOrphanIsAskedForItsParentsInTurn(t *testing.T) {
	n := newValidating(t, 3)
	n.push(1, "child")
	n.offer(2, "child")
	n.waitFor("child", 7, 8)
	for _, link := range []uint64{1, 2} {
		n.run(50 * time.Millisecond)
		expect(t, "asked of its holder", n.namesAsked(link), 7, 8)
		expect(t, "asked of the others", append(n.namesAsked(3-link), n.namesAsked(3)...))
	}
	n.run(time.Second)
	expect(t, "asked again before its next verdict", append(n.namesAsked(1), n.namesAsked(2)...))
}

func TestTheParentsOfAnOrphanBelowTheBarAreNotAskedFor(t *testing.T) {
	n := newValidating(t, 1)
	n.push(1, "child")
	n.reply("child", &mail.Returned{Verdict: uint32(host.Later), WaitsFor: []uint64{7}})
	n.run(time.Second)
	expect(t, "asked", n.namesAsked(1))
}

func TestAParentThatIsAMomentBehindIsNotAskedFor(t *testing.T) {
	n := newValidating(t, 1)
	n.push(1, "child", "parent")
	n.waitFor("child", 7)
	n.run(20 * time.Millisecond)
	n.reply("parent", &mail.Returned{Provides: []uint64{7}})
	n.run(time.Second)
	expect(t, "asked", n.namesAsked(1))
}

func TestAPeerIsOfferedTheNearestAncestorsAtTheirRaisedRank(t *testing.T) {
	n := newValidating(t, 2, shrunk(bound.OfferedAncestors, 4))
	txs := numbered(0, 10, 0)
	n.chain(txs)
	n.raiseWith("child", 10)
	take[*messages.Offer](n, 2)
	n.hear(2, &messages.ParentRequest{Names: []uint64{10, 10_000}})
	offer := take[*messages.Offer](n, 2)[0]
	expect(t, "offered", offer.GetKeys(), keys(txs[2:]...)...)
	expectCount(t, "the oldest's rank", int(wire.RankAt(offer.GetRanks(), 0)), int(n.raised[0].GetRank()))
	n.expectReached(bound.OfferedAncestors)
	n.hear(2, &messages.ParentRequest{Names: []uint64{10}})
	expect(t, "offered again", take[*messages.Offer](n, 2))
}

func TestAParentThatIsOnItsStemOrEvictedIsNotOffered(t *testing.T) {
	n := newValidating(t, 1, private)
	n.submit("hidden", 0, &mail.Names{Provides: []uint64{1}})
	n.push(1, "evicted")
	n.reply("evicted", &mail.Returned{Provides: []uint64{2}})
	n.evict("evicted")
	take[*messages.Offer](n, 1)
	n.hear(1, &messages.ParentRequest{Names: []uint64{1, 2}})
	expect(t, "offers", take[*messages.Offer](n, 1))
}

func TestAskingForTooManyParentsIsAnOffence(t *testing.T) {
	n := newValidating(t, 1)
	n.hear(1, &messages.ParentRequest{Names: make([]uint64, 256)})
	n.expectNoneClosed()
	n.hear(1, &messages.ParentRequest{Names: make([]uint64, 257)})
	expectCount(t, "closed links", len(n.closed), 1)
}

func TestAParentIsOfferedToAPeerAgainOnceItHasBeenRaised(t *testing.T) {
	n := newValidating(t, 2)
	n.chain([]string{"parent"})
	n.hear(2, &messages.ParentRequest{Names: []uint64{1}})
	n.raiseWith("child", 1)
	take[*messages.Offer](n, 2)
	n.hear(2, &messages.ParentRequest{Names: []uint64{1}})
	expectCount(t, "offers", len(take[*messages.Offer](n, 2)), 1)
}
