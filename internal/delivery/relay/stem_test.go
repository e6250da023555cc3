package relay

import (
	"slices"
	"testing"
	"time"

	"github.com/strokkur/strokkur/internal/base/bound"
	"github.com/strokkur/strokkur/internal/base/mail"
	"github.com/strokkur/strokkur/messages"
)

func stem(tx string) *messages.Control {
	return &messages.Control{Kind: &messages.Control_Stem{Stem: &messages.Stem{Transaction: []byte(tx)}}}
}

func (b *bench) hide(tx string, failures uint32) {
	key := keyOf(tx)
	b.step(&mail.Relay{Hidden: []*mail.Hidden{{Key: key[:], Transaction: []byte(tx), Failures: failures}}})
}

func TestABadStemIsAnOffence(t *testing.T) {
	for name, c := range map[string]struct {
		tx     string
		agreed bool
	}{"empty": {"", true}, "oversized": {sized("tx", 101), true}, "not agreed on": {"tx", false}} {
		b := newBench(t, 1, 0)
		p := b.link(func(up *messages.LinkUp) {
			up.Stems = c.agreed
			up.MaxTransactionSize = 100
		})
		b.hear(p, stem(c.tx))
		b.run(time.Second)
		if p.closed.GetOffence() != messages.Offence_OFFENCE_MALFORMED || b.stemsEnded+b.peers[0].stems() > 0 {
			t.Errorf("%s: it was taken, or the link was closed with %v", name, p.closed)
		}
	}
}

func TestAStemThatComesRoundEndsHere(t *testing.T) {
	b := newBench(t, 2, 0)
	b.policy.StemEnd = 0
	b.hear(b.peers[0], stem("tx"))
	b.hear(b.peers[1], stem("tx"))
	expect(t, "passed back, passed on and ended", []int{b.peers[0].stems(), b.peers[1].stems(), b.stemsEnded}, 0, 1, 1)
}

func TestEachFailureSendsAnOwnStemToAnotherPeer(t *testing.T) {
	b := newBench(t, 3, 0)
	for failures := range uint32(3) {
		b.hide("tx", failures)
	}
	for _, p := range b.peers {
		expectCount(t, "stems on a link", p.stems(), 1)
	}
}

func TestAnOwnStemHasLeftWhenItsLastByteHasOrItsLinkCloses(t *testing.T) {
	b := newBench(t, 1, 200_000)
	b.hide(sized("first", 50_000), 0)
	b.hide(sized("second", 50_000), 0)
	b.run(time.Second)
	expectCount(t, "left after a second", b.stemsLeft, 0)
	b.run(2 * time.Second)
	expect(t, "left, and come", []int{b.stemsLeft, b.peers[0].stems()}, 1, 1)
	b.step(&messages.LinkDown{Link: 1})
	expectCount(t, "left at the end", b.stemsLeft, 2)
}

func TestStemsPastABoundEndHereAndNoneIsLost(t *testing.T) {
	for _, limit := range []bound.Bound{bound.StemBytes, bound.WaitingStems} {
		b := newBench(t, 2, 64_000)
		b.policy.StemEnd = 0
		b.policy.Bounds.Shrink(limit, 4<<10)
		for _, tx := range numbered(0, 20, 1000) {
			b.hear(b.peers[0], stem(tx))
		}
		b.run(5 * time.Second)
		b.expectReached(limit)
		if passed := b.peers[1].stems(); passed < 4 || passed > 10 || passed+b.stemsEnded != 20 {
			t.Errorf("%v: %d were passed on, and %d ended", limit, passed, b.stemsEnded)
		}
	}
}

// The outbox has no timer for a stem that has not left, and sends nothing else once such stems fill its bound.
func TestAPeerThatStopsReadingDoesNotKeepAnOwnStemForEver(t *testing.T) {
	b := newBench(t, 2, 0)
	b.hide("shows the epoch's peer", 0)
	p := b.peers[slices.IndexFunc(b.peers, func(p *peer) bool { return p.stems() == 1 })]
	p.deaf = true
	b.hide(sized("stem", 200_000), 0)
	b.run(4 * b.policy.Retention)
	if b.stemsLeft < 2 && p.closed == nil {
		t.Error("the ledger has not been told, and the link is open")
	}
}

func TestARecalledStemDoesNotLeave(t *testing.T) {
	b := newBench(t, 1, 0)
	p, key := b.peers[0], keyOf("recalled")
	b.fillStream(p)
	b.hide("recalled", 0)
	b.hide("kept", 0)
	b.step(&mail.Relay{Recalled: [][]byte{key[:]}})
	p.deaf = false
	b.run(time.Second)
	expectCount(t, "stems", p.stems(), 1)
}

// A stem carries no age, so the next node would take it for new.
func TestAStemThatHasWaitedTooLongEndsHere(t *testing.T) {
	b := newBench(t, 2, 0)
	b.policy.StemEnd = 0
	next := b.peers[1]
	b.fillStream(next)
	b.hear(b.peers[0], stem("tx"))
	b.run(b.policy.YoungUntil())
	expectCount(t, "ended while it is young", b.stemsEnded, 0)
	b.run(time.Second)
	next.deaf = false
	b.run(time.Second)
	expect(t, "passed on and ended", []int{next.stems(), b.stemsEnded}, 0, 1)
}
