package ledger_test

import (
	"slices"
	"testing"
	"time"

	"github.com/strokkur/strokkur/internal/base/bound"
	"github.com/strokkur/strokkur/internal/base/mail"
	"github.com/strokkur/strokkur/internal/base/policy"
	"github.com/strokkur/strokkur/internal/codec/wire"
	"github.com/strokkur/strokkur/internal/delivery/host"
	"github.com/strokkur/strokkur/messages"
)

func TestACallWaitsForAPlace(t *testing.T) {
	n := newValidating(t, 1)
	n.policy.ValidatorConcurrency = 2
	n.push(1, "a", "b", "c")
	expect(t, "calls", n.judging(), "a", "b")
	n.expectReached(bound.Calls)
	n.judge("b", host.Ignore)
	expect(t, "calls", n.judging(), "a", "c")
}

func TestAnotherHolderBringsATransactionOutFromBehindJunk(t *testing.T) {
	n := newValidating(t, 2)
	n.policy.ValidatorConcurrency = 1
	n.push(1, numbered(0, 100, 0)...)
	n.push(1, "buried")
	n.offer(2, "buried")
	for range 10 {
		n.judge(n.judging()[0], host.Accept)
	}
	if !slices.Contains(n.delivered, "buried") {
		t.Fatalf("delivered %q", n.delivered)
	}
}

func TestACallThatTimesOutIsMadeAgainAndDeliversOnce(t *testing.T) {
	n := newValidating(t, 1)
	n.push(1, "slow")
	n.run(n.policy.ValidatorTimeout + time.Second)
	n.expectReached(bound.CallTime)
	expect(t, "calls", n.judging(), "slow", "slow")
	n.judgeAll(host.Accept)
	expect(t, "delivered", n.delivered, "slow")
}

func TestAStuckValidatorIsCalledNoMoreUntilItReturns(t *testing.T) {
	n := newValidating(t, 1, shrunk(bound.OverdueCalls, 4))
	n.policy.ValidatorTimeout = time.Second
	n.push(1, "a", "b", "c", "d")
	n.run(2 * time.Second)
	n.push(1, "e")
	n.run(time.Minute)
	n.expectReached(bound.OverdueCalls)
	expect(t, "calls", n.judging(), "a", "b", "c", "d")
	n.judgeAll(host.Accept)
	expect(t, "delivered", sorted(n.delivered), "a", "b", "c", "d", "e")
}

func TestAPostponedTransactionIsIgnoredAtItsAge(t *testing.T) {
	n := newValidating(t, 1, func(p *policy.Policy) { p.LaterAge = 10 * time.Second })
	n.push(1, "orphan")
	for range 11 {
		n.judgeAll(host.Later)
		n.run(time.Second)
	}
	n.judgeAll(host.Later)
	n.expectReached(bound.LaterAge)
	n.push(1, "orphan")
	n.run(time.Minute)
	expect(t, "calls", n.judging())
	expectCount(t, "records", n.ledger.Records(), 0)
}

func TestANameThatComesDuringACallCountsEvenIfItIsForgotten(t *testing.T) {
	for _, c := range []struct {
		provided []uint64
		retried  bool
	}{{[]uint64{7}, true}, {[]uint64{8}, false}, {[]uint64{7, 8, 9}, true}} {
		n := newValidating(t, 1, shrunk(bound.ProvidedNames, 2))
		n.push(1, "child")
		n.step(&mail.Changed{Provides: c.provided})
		n.reply("child", &mail.Returned{Verdict: uint32(host.Later), WaitsFor: []uint64{7}})
		if retried := len(n.calls) == 1; retried != c.retried {
			t.Errorf("after the names %v, retried is %v", c.provided, retried)
		}
		if len(c.provided) > 2 {
			n.expectReached(bound.ProvidedNames)
		}
	}
}

// catchUp has link 1 serve, and the validator accept, for a time. It returns how many were fetched.
func (n *node) catchUp(span time.Duration, txs []string) (fetched int) {
	for end := n.now + span; n.now < end; n.run(roundTrip) {
		n.judgeAll(host.Accept)
		fetched += len(n.serve(1, 0, txs...))
	}
	return fetched
}

func TestWhatFindsNoRoomAtTheValidatorIsFetchedLater(t *testing.T) {
	n := newValidating(t, 1, small, shrunk(bound.UnjudgedBytes, 8<<10))
	txs := numbered(0, 100, 500)
	n.push(1, txs...)
	n.expectReached(bound.UnjudgedBytes)
	n.run(time.Second)
	expect(t, "fetched while there is no room", n.serve(1, 0, txs...))
	fetched := n.catchUp(10*time.Second, txs)
	expect(t, "delivered", sorted(n.delivered), sorted(txs)...)
	if fetched < 80 || fetched > 100 {
		t.Errorf("%d were fetched", fetched)
	}
}

func TestWhatFindsNoRoomToWaitIsFetchedOnceThereIsSome(t *testing.T) {
	n := newValidating(t, 1, small, shrunk(bound.PostponedBytes, 8<<10))
	txs := numbered(0, 40, 500)
	n.push(1, txs...)
	n.judgeAll(host.Later)
	n.expectReached(bound.PostponedBytes)
	n.run(10 * time.Second)
	expect(t, "fetched while there is no room", n.serve(1, 0, txs...))
	n.catchUp(10*time.Second, txs)
	expect(t, "delivered", sorted(n.delivered), sorted(txs)...)
}

func TestAPeerIsToldWhenTheValidatorIsBehindAndWhenItIsNot(t *testing.T) {
	n := newValidating(t, 2)
	n.push(1, numbered(0, 50, 0)...)
	n.run(time.Second)
	n.judgeAll(host.Accept)
	n.run(time.Second)
	var behind []bool
	for _, floor := range take[*messages.Floor](n, 1) {
		behind = append(behind, floor.GetBehind())
	}
	expect(t, "behind", behind, true, false)
	expectCount(t, "floors for the other peer", len(take[*messages.Floor](n, 2)), 2)
}

// The honest link overflows, so a case moves to the liar's share at the liar's rank. The liar's junk then pushes it out of that too.
func TestAnotherPeersRankDoesNotSetTheFloorOfTheLinkThatBroughtATransaction(t *testing.T) {
	const honest, liar, size = 1, 2, 900
	n := newValidating(t, 2, shrunk(bound.UnjudgedBytes, 4000), small)
	n.policy.ValidatorConcurrency = 1
	moved := sized("moved", size)
	n.push(honest, numbered(0, 4, size)...)
	n.hear(liar, &messages.Offer{Keys: keys(moved), Ranks: wire.AppendRank(nil, 1000)})
	n.push(honest, moved)
	for _, junk := range numbered(10, 14, size) {
		n.hear(liar, &messages.Offer{Keys: keys(junk), Ranks: wire.AppendRank(nil, 2000)})
		n.push(liar, junk)
	}
	n.serve(honest, 0, moved)
	n.run(time.Second)
	for _, floor := range take[*messages.Floor](n, honest) {
		expectCount(t, "the floor of a link whose peer has claimed no rank", int(floor.GetRank()), 0)
	}
}

// The liar brings one chunk, which gives the transaction its age. The honest link brings the last.
func TestAnotherHoldersRankDoesNotSetTheFloorOfTheLinkThatFinishesADownload(t *testing.T) {
	const honest, liar = 1, 2
	n := newValidating(t, 2)
	n.policy.ValidatorConcurrency = 1
	n.push(honest, "slow")
	tx := sized("long", 40_000)
	n.offerLong(honest, tx, 1)
	n.offerLong(liar, tx, 1000)
	n.run(time.Second)
	n.bring(liar, n.owed(liar, tx)[:1])
	n.bring(honest, n.owed(honest, tx))
	n.run(time.Second)
	floors := take[*messages.Floor](n, honest)
	expectCount(t, "the honest link's floor", int(floors[len(floors)-1].GetRank()), 1)
}

func TestACallSaysHowOldItsTransactionIsAndHowLongItHasWaitedEvenAfterAPanic(t *testing.T) {
	n := newValidating(t, 1)
	n.hear(1, &messages.Offer{Keys: keys("tx"), AgesMs: []uint32{wire.Milliseconds(time.Minute)}})
	n.serve(1, time.Minute, "tx")
	n.waitFor("tx", 7)
	n.run(time.Second)
	n.ledger.Recover(n.now)
	n.link(1)
	call := n.calls[0]
	expect(t, "its age and wait", []time.Duration{time.Duration(call.GetAge()), time.Duration(call.GetWaited())}, time.Minute+time.Second, time.Second)
}
