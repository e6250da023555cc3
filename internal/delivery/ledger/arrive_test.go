package ledger_test

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/strokkur/strokkur/internal/base/bound"
	"github.com/strokkur/strokkur/internal/base/mail"
	"github.com/strokkur/strokkur/internal/delivery/host"
	"github.com/strokkur/strokkur/messages"
)

func TestOnlyWhatIsAcceptedLeavesAndOnlyOnce(t *testing.T) {
	for seed := range uint64(50) {
		n, rng := newValidating(t, 3), rand.New(rand.NewPCG(seed, 2))
		var want []string
		// settled holds those whose verdict has come, or can no longer count.
		heard, settled := map[string]bool{}, map[string]bool{}
		for range 400 {
			n.run(time.Millisecond)
			tx, choice := fmt.Sprint("tx ", rng.IntN(60)), rng.IntN(10)
			switch {
			case choice < 5:
				n.push(1+rng.Uint64N(3), tx)
				heard[tx] = true
			case choice == 5:
				n.evict(tx)
				settled[tx] = heard[tx]
			case len(n.calls) > 0:
				tx = n.judging()[rng.IntN(len(n.calls))]
				verdict := host.Verdict(rng.IntN(4))
				if verdict == host.Accept && !settled[tx] {
					want = append(want, tx)
				}
				settled[tx] = settled[tx] || verdict != host.Later
				n.judge(tx, verdict)
			}
		}
		if len(want) == 0 || !slices.Equal(n.delivered, want) || !slices.Equal(n.relayed, want) {
			t.Fatalf("seed %d: delivered %q and relayed %q, want %q", seed, n.delivered, n.relayed, want)
		}
	}
}

func TestWhatTheHostSubmitsDuringACallIsNotDelivered(t *testing.T) {
	n := newValidating(t, 2)
	n.push(1, "both")
	n.submit("both", 0)
	n.judge("both", host.Accept)
	expect(t, "delivered", n.delivered)
	expect(t, "relayed", n.relayed, "both")
}

func TestAPeerIsBlamedOnlyForWhatItHasJudgedAndWasPlainlyInvalid(t *testing.T) {
	n := newValidating(t, 3)
	n.push(1, "invalid")
	n.hear(2, &messages.Stem{Transaction: []byte("on a stem")})
	n.push(3, "postponed")
	n.judge("postponed", host.Later)
	n.run(time.Second)
	n.judgeAll(host.Reject)
	n.run(time.Second)
	expect(t, "rejections by link", []uint32{n.rejected[1], n.rejected[2], n.rejected[3]}, 1, 0, 0)
}

func TestACaseOutlastsItsLinkAndARestart(t *testing.T) {
	n := newValidating(t, 2)
	n.push(1, "link closed")
	n.push(2, "restarted")
	n.unlink(1)
	n.judge("link closed", host.Accept)
	n.ledger.Recover(n.now)
	n.link(3)
	n.judge("restarted", host.Accept)
	n.push(3, "link closed", "restarted")
	expect(t, "delivered", n.delivered, "link closed", "restarted")
	expect(t, "calls", n.judging())
}

func TestAQuestionIsAnsweredByTheVerdict(t *testing.T) {
	for verdict, want := range map[host.Verdict]answer{host.Accept: accepted, host.Ignore: refused, host.Reject: refused, host.Later: refused} {
		n := newValidating(t, 2)
		n.ask(1)
		expect(t, "fetched", n.serve(1, 0, "tx"), "tx")
		expect(t, "answers before the verdict", n.answers(1))
		n.judge("tx", verdict)
		expect(t, "answers", n.answers(1), want)
		n.ask(2)
		expect(t, "answers to a later question", n.answers(2), want)
	}
}

func TestAQuestionIsDroppedIfItsTransactionDoesNotCome(t *testing.T) {
	n := newNode(t, 1)
	n.ask(1)
	n.serve(1, 0)
	expect(t, "answers", n.answers(1), dropped)
	expectCount(t, "records", n.ledger.Records(), 0)
}

// chain has transactions accepted at rank 1, each of which needs the one before. The first provides the name 1.
func (n *node) chain(txs []string) {
	for i, tx := range txs {
		n.push(1, tx)
		n.reply(tx, &mail.Returned{Rank: 1, WaitsFor: []uint64{uint64(i)}, Provides: []uint64{uint64(i + 1)}})
	}
}

// raiseWith has a child accepted at a rank, and returns the packed keys that are raised to that.
func (n *node) raiseWith(child string, needs uint64) (packed []byte) {
	const rank = 9
	n.raised = nil
	n.push(1, child)
	n.reply(child, &mail.Returned{Rank: rank, WaitsFor: []uint64{needs}})
	for _, raised := range n.raised {
		expectCount(n.t, "the new rank", int(raised.GetRank()), int(rank))
		packed = append(packed, raised.GetKey()...)
	}
	return packed
}

func TestAncestorsAreRaisedOnceAndOldestFirst(t *testing.T) {
	n := newValidating(t, 2)
	txs := numbered(0, 3, 0)
	n.chain(txs)
	expect(t, "raised", n.raiseWith("child", 3), keys(txs...)...)
	expect(t, "raised again", n.raiseWith("equal", 3))
}

func TestOneTransactionRaisesOnlyItsNearestAncestors(t *testing.T) {
	n := newValidating(t, 2, shrunk(bound.Raised, 8))
	txs := numbered(0, 20, 0)
	n.chain(txs)
	expect(t, "raised", n.raiseWith("child", 20), keys(txs[12:]...)...)
	n.expectReached(bound.Raised)
}

func TestOnlyTheLatestNamesRaiseParents(t *testing.T) {
	n := newValidating(t, 2, shrunk(bound.Lineage, 64))
	txs := numbered(0, 70, 0)
	n.chain(txs)
	expect(t, "raised", n.raiseWith("child", 70), keys(txs[6:]...)...)
	n.expectReached(bound.Lineage)
}

func TestRaisedAncestorsMoveTheBar(t *testing.T) {
	const length = 127 // With the child, that is enough for the bar to be set afresh.
	n := newValidating(t, 2)
	n.chain(numbered(0, length, 0))
	n.raiseWith("child", length)
	expectCount(t, "the bar", int(n.bar), 9)
}
