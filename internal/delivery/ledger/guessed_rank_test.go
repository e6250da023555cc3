package ledger_test

import (
	"testing"
	"time"

	"github.com/strokkur/strokkur/internal/base/bound"
	"github.com/strokkur/strokkur/internal/base/mail"
	"github.com/strokkur/strokkur/internal/delivery/host"
	"github.com/strokkur/strokkur/messages"
)

// decode has transactions come by the first link's codewords, which carry no rank.
func (n *node) decode(txs ...string) {
	m := &mail.Whole{}
	for _, tx := range txs {
		m.Transactions = append(m.Transactions, []byte(tx))
		m.Sources = append(m.Sources, 1)
		m.Packed = append(m.Packed, split(tx).Fragments...)
	}
	n.step(m)
}

func (n *node) acceptAt(rank uint32, txs ...string) {
	n.t.Helper()
	for _, tx := range txs {
		n.push(1, tx)
		n.reply(tx, &mail.Returned{Rank: rank})
	}
}

func TestAGuessedRankSetsNoFloorAfterTheTransactionIsPulledAgain(t *testing.T) {
	n := newValidating(t, 1, small, shrunk(bound.UnjudgedBytes, 8<<10))
	n.policy.ValidatorConcurrency = 1
	n.acceptAt(1000, "best")
	txs := numbered(0, 40, 500)
	n.decode(txs...)
	n.expectReached(bound.UnjudgedBytes)
	for range 2 * len(txs) {
		n.run(time.Second)
		n.serve(1, 0, txs...)
		if len(n.calls) > 0 {
			n.judge(n.judging()[0], host.Accept)
		}
	}
	expectCount(t, "delivered", len(n.delivered), 1+len(txs))
	for _, floor := range take[*messages.Floor](n, 1) {
		expectCount(t, "the floor of a link whose peer has claimed no rank", int(floor.GetRank()), 0)
	}
}

// The peer knows of a child that has raised the transaction above the bar.
func TestAPeersRankBelowTheGuessCountsAfterLater(t *testing.T) {
	n := newValidating(t, 1)
	n.acceptAt(1000, "best")
	n.acceptAt(10, numbered(0, 300, 0)...)
	n.decode("parent")
	n.offerRanked("parent", 500)
	n.reply("parent", &mail.Returned{Verdict: uint32(host.Later), Rank: 1, WaitsFor: []uint64{7}})
	n.run(100 * time.Millisecond)
	expect(t, "asked", n.namesAsked(1), 7)
}

func TestWhatCodewordsBringIsJudgedBeforeAllButTheBestRecentRank(t *testing.T) {
	n := newValidating(t, 1)
	n.policy.ValidatorConcurrency = 1
	n.acceptAt(10, numbered(0, 300, 0)...)
	n.acceptAt(1000, "best so far")
	n.delivered = nil
	n.push(1, "slow", "good")
	n.offerRanked("good", 500)
	n.decode("decoded")
	n.push(1, "best")
	n.offerRanked("best", 1000)
	n.judgeAll(host.Accept)
	expect(t, "delivered", n.delivered, "slow", "best", "decoded", "good")
}

func TestALaterEndsAGuessedRankAlthoughItGivesNone(t *testing.T) {
	n := newValidating(t, 1)
	n.acceptAt(1000, "best")
	n.decode("child")
	n.reply("child", &mail.Returned{Verdict: uint32(host.Later), WaitsFor: []uint64{7}})
	n.run(time.Second)
	expect(t, "asked, as for an urgent child", n.namesAsked(1))
}
