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

func (n *node) handStored(txs ...string) {
	stored := submission(1, txs...)
	stored.Stored = true
	n.hand(stored)
}

func (n *node) restore(tx string) {
	n.step(&mail.Restored{Transactions: [][]byte{[]byte(tx)}, Keys: [][]byte{keys(tx)}, Ranks: []uint32{1}})
}

// The log has no room for its bytes, so the node is pulling them for a resubmission when the second peer confirms it.
func TestAStoredTransactionThatIsWantedForItsBytesReturnsToItsHost(t *testing.T) {
	n := newValidating(t, 2, keeping, shrunk(bound.RememberedKeys, 64))
	n.handStored("stored")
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
			n.restore("parent")
		},
		"submitted": func(n *node) { n.submit("parent", 1) },
	} {
		t.Run(name, func(t *testing.T) {
			n := newValidating(t, 2, keeping)
			n.handStored("parent")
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
	n.handStored(ahead, "stored")
	n.push(1, "stored")
	n.run(2 * time.Second)
	expect(t, "judging", n.judging(), ahead, "stored")
	n.judgeAll(host.Accept)
	expect(t, "delivered", n.delivered, ahead, "stored")
}

func TestAStoredTransactionsVerdictDoesNotUndoANewerPriority(t *testing.T) {
	n := newValidating(t, 2, keeping)
	n.handStored("stored")
	n.run(time.Second)
	n.step(&mail.Ranked{Key: keys("stored"), Rank: 500})
	n.reply("stored", &mail.Returned{Verdict: uint32(host.Accept), Rank: 5})
	expectCount(t, "rank", int(n.reportOf("stored").Rank), 500)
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
	n.handStored(txs...)
	n.run(4 * time.Second) // The first calls take so long.
	n.judgeAll(host.Accept)
	if len(n.delivered) > 12 {
		t.Fatalf("%d were delivered in one instant", len(n.delivered))
	}
	n.run(time.Second)
	expect(t, "delivered", sorted(n.delivered), sorted(txs)...)
}

// The host refused it at first. A slow call about it is under way when peers confirm it, and takes it.
func TestTwoCallsAboutAStoredTransactionDoNotCross(t *testing.T) {
	n := newValidating(t, 2, keeping)
	n.handStored("stored")
	n.run(time.Second)
	n.judge("stored", host.Ignore)
	for len(n.calls) == 0 && n.now < start+2*retention {
		n.keepAnswering(roundTrip, refused, 1, 2)
	}
	expect(t, "judging", n.judging(), "stored")
	slow := n.calls
	n.calls = nil
	n.offer(1, "stored")
	n.offer(2, "stored")
	n.judgeAll(host.Ignore) // The host does not hold it yet.
	n.calls = slow
	n.judgeAll(host.Accept)
	n.run(time.Minute)
	if !n.serves(1, "stored") {
		t.Error("the node holds it no longer")
	}
	expect(t, "delivered", n.delivered, "stored")
}

func TestAStoredTransactionThatWaitsForThePaceIsNotDeliveredOnceItsHostHasSpoken(t *testing.T) {
	n := newNode(t, 0, keeping)
	txs := numbered(0, 100, 100_000)
	n.handStored(txs...)
	n.run(1100 * time.Millisecond)
	n.restore(txs[98])
	n.evict(txs[99])
	n.run(time.Second)
	expect(t, "delivered", n.delivered, txs[:98]...)
}

// The log forgets it while it waits after Later. The host then gives it a higher rank than it was stored with.
func TestAForgottenStoredTransactionIsDeliveredOnce(t *testing.T) {
	n := newValidating(t, 2, keeping, shrunk(bound.RememberedKeys, 64))
	n.handStored("stored")
	n.keepAnswering(2*time.Second, accepted, 1, 2)
	for end := n.now + 2*retention; n.now < end; n.run(time.Second) {
		n.judgeAll(host.Later)
	}
	for _, tx := range numbered(0, 200, 20) {
		n.restore(tx)
	}
	n.run(9 * time.Second)
	n.reply("stored", &mail.Returned{Verdict: uint32(host.Accept), Rank: 9})
	n.run(10 * time.Minute)

	up := n.linkUp(3)
	up.Keeping = true
	n.open(up)
	n.hear(3, &messages.Offer{Keys: keys("stored"), Ranks: wire.AppendRank(nil, 9), AgesMs: []uint32{600_000}})
	n.run(roundTrip)
	for range take[*messages.Fetch](n, 3) {
		n.hear(3, &messages.Fetched{Answered: 1, Transactions: [][]byte{[]byte("stored")}, AgesMs: []uint32{600_000}, Ranks: []uint32{9}})
	}
	for len(n.calls) > 0 {
		n.reply("stored", &mail.Returned{Verdict: uint32(host.Accept), Rank: 9})
	}
	expect(t, "delivered", n.delivered, "stored")
}

// The peer's orphans alone would take all the retries that a node allows while its host accepts nothing.
func TestAStoredTransactionHasItsRetriesBesideAPeersOrphans(t *testing.T) {
	const orphansPerSecond = 20
	n := newValidating(t, 2, keeping)
	n.handStored("stored")
	lastCall := n.now
	for second := range 200 {
		n.push(1, numbered(second*orphansPerSecond, (second+1)*orphansPerSecond, 20)...)
		for end := n.now + time.Second; n.now < end; n.run(roundTrip) {
			for len(n.calls) > 0 {
				tx := string(n.calls[0].GetTransaction())
				if tx == "stored" {
					lastCall = n.now
				}
				n.reply(tx, &mail.Returned{Verdict: uint32(host.Later), WaitsFor: []uint64{7}})
			}
		}
		if n.now-lastCall > 10*time.Second {
			t.Fatalf("after %d s, it has had no call for %v", second, n.now-lastCall)
		}
	}
}
