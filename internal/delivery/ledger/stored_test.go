package ledger_test

import (
	"testing"
	"time"

	"github.com/strokkur/strokkur/internal/base/bound"
	"github.com/strokkur/strokkur/internal/base/mail"
	"github.com/strokkur/strokkur/internal/delivery/host"
)

// The log has no room for its bytes, so the node is pulling them for a resubmission when the second peer confirms it.
func TestAStoredTransactionThatIsWantedForItsBytesReturnsToItsHost(t *testing.T) {
	n := newValidating(t, 2, keeping, shrunk(bound.RememberedKeys, 64))
	stored := submission(1, "stored")
	stored.Stored = true
	n.hand(stored)
	n.run(time.Second)
	n.judge("stored", host.Later)
	n.answerAll(accepted, 1)
	better := &mail.Restored{}
	for _, tx := range numbered(0, 40, 20) {
		better.Transactions = append(better.Transactions, []byte(tx))
		better.Keys = append(better.Keys, keys(tx))
		better.Ranks = append(better.Ranks, 5)
	}
	n.run(10 * time.Second)
	n.step(better)
	n.push(1, numbered(40, 50, 20)...)
	for _, tx := range numbered(40, 50, 20) {
		n.judge(tx, host.Accept)
	}
	n.delivered = nil

	n.offerAgain(1, 7, "stored")
	n.offerAgain(2, 7, "stored")
	n.run(time.Second)
	n.serve(1, 0, "stored")
	n.serve(2, 0, "stored")
	n.judgeAll(host.Accept)
	expect(t, "delivered", n.delivered, "stored")
}

// The validator had turned the parent down before the host took it, but that verdict comes last.
func TestAnOutdatedRefusalDoesNotWithdrawAStoredParent(t *testing.T) {
	for name, take := range map[string]func(*node){
		"restored": func(n *node) {
			n.step(&mail.Restored{Transactions: [][]byte{[]byte("parent")}, Keys: [][]byte{keys("parent")}, Ranks: []uint32{1}})
		},
		"submitted": func(n *node) { n.submit("parent", 1) },
	} {
		t.Run(name, func(t *testing.T) {
			n := newValidating(t, 2, keeping)
			stored := submission(1, "parent")
			stored.Stored = true
			n.hand(stored)
			n.run(time.Second)
			expect(t, "judging", n.judging(), "parent")
			take(n)
			n.judge("parent", host.Ignore)
			n.keepAnswering(time.Second, accepted, 1, 2)
			if !n.serves(1, "parent") {
				t.Fatal("the node holds it no longer")
			}
		})
	}
}

func TestAPanicAmidAStoredSubmissionKeepsNoneFromTheHost(t *testing.T) {
	n := newValidating(t, 0, keeping, shrunk(bound.Lineage, 1))
	stored := submission(1, "a", "b", "c", "d")
	stored.Stored = true
	stored.Ticket = 1
	for i := range uint32(4) {
		stored.Names = append(stored.Names, &mail.Names{Index: i, Provides: []uint64{uint64(i + 1)}})
	}
	if !n.stepPanicking(stored, bound.Lineage) {
		t.Fatal("no panic")
	}
	n.ledger.Recover(n.now)
	n.step(stored)
	n.link(1)
	n.link(2)
	n.keepAnswering(3*time.Second, accepted, 1, 2)
	n.judgeAll(host.Accept)
	expect(t, "confirmed", n.confirmed, 1)
	expect(t, "delivered", n.delivered, "a", "b", "c", "d")
}

// With two calls at once, a host could take it in the first and call it a duplicate in the second.
func TestAPeersCopyOfAStoredTransactionIsNotJudgedBesideIt(t *testing.T) {
	n := newValidating(t, 2, keeping)
	n.stuck = true
	ahead := sized("ahead", 20_000)
	stored := submission(1, ahead, "stored")
	stored.Stored = true
	n.hand(stored)
	n.push(1, "stored")
	n.run(2 * time.Second)
	expect(t, "judging", n.judging(), ahead, "stored")
	n.judgeAll(host.Accept)
	expect(t, "delivered", n.delivered, ahead, "stored")
}

// The host and its peers all refuse it for a retention period, and then all accept it. The peers' word comes first.
func TestAStoredTransactionIsKeptIfItsHostAcceptsItAsItIsConfirmed(t *testing.T) {
	n := newValidating(t, 2, keeping)
	stored := submission(1, "stored")
	stored.Stored = true
	n.hand(stored)
	n.run(time.Second)
	n.judge("stored", host.Ignore)
	for len(n.calls) == 0 && n.now < start+2*retention {
		n.keepAnswering(roundTrip, refused, 1, 2)
	}
	expect(t, "judging", n.judging(), "stored")
	n.offer(1, "stored")
	n.offer(2, "stored")
	n.judgeAll(host.Accept)
	n.run(time.Minute)
	expect(t, "delivered", n.delivered, "stored")
	if !n.serves(1, "stored") {
		t.Fatal("the node holds it no longer")
	}
}

func TestAStoredTransactionsVerdictDoesNotUndoANewerPriority(t *testing.T) {
	n := newValidating(t, 2, keeping)
	stored := submission(1, "stored")
	stored.Stored = true
	n.hand(stored)
	n.run(time.Second)
	n.step(&mail.Ranked{Key: keys("stored"), Rank: 500})
	n.reply("stored", &mail.Returned{Verdict: uint32(host.Accept), Rank: 5})
	n.ledger.Step(n.now, &mail.Inquiry{Key: keys("stored")})
	expectCount(t, "rank", int(n.ledger.Ready(n.now).Reports[0].Rank), 500)
}

// The host has taken the parent first, but the child's call ends first.
func TestAStoredParentsLateVerdictLeavesItItsChildsRank(t *testing.T) {
	n := newValidating(t, 0, keeping)
	stored := submission(1, "parent", "child")
	stored.Stored = true
	stored.Ranks[1] = 9
	stored.Names = []*mail.Names{{Index: 0, Provides: []uint64{7}}, {Index: 1, WaitsFor: []uint64{7}}}
	n.hand(stored)
	n.submit("other", 5)
	n.run(time.Second)
	n.reply("child", &mail.Returned{Verdict: uint32(host.Accept), Rank: 9, WaitsFor: []uint64{7}})
	n.reply("parent", &mail.Returned{Verdict: uint32(host.Accept), Rank: 1, Provides: []uint64{7}})
	n.link(1)
	n.run(time.Second)
	expectCount(t, "relayed", len(n.relayed), 3)
	expect(t, "the last to leave", n.relayed[2:], "other")
}

func TestStoredTransactionsThatAreAcceptedTogetherAreDeliveredAtThePace(t *testing.T) {
	n := newValidating(t, 0, keeping)
	txs := numbered(0, 100, 100_000)
	stored := submission(1, txs...)
	stored.Stored = true
	n.hand(stored)
	n.run(4 * time.Second) // The first calls take so long.
	n.judgeAll(host.Accept)
	if len(n.delivered) > 12 {
		t.Fatalf("%d were delivered in one instant", len(n.delivered))
	}
	n.run(time.Second)
	expect(t, "delivered", sorted(n.delivered), sorted(txs)...)
}
