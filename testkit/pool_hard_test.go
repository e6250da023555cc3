package testkit_test

import (
	"context"
	"fmt"
	"testing"
	"time"

	"github.com/strokkur/strokkur"
	"github.com/strokkur/strokkur/testkit"
)

// pooledOfSize is a pooledTx that goes on with zeros.
func pooledOfSize(number int, fee uint64, size int) []byte {
	return append(pooledTx(number, fee), make([]byte, size-pooledSize)...)
}

func ignoring(ignores func(number int) bool) func(context.Context, []byte) strokkur.Verdict {
	return func(_ context.Context, tx []byte) strokkur.Verdict {
		if ignores(numberOf(tx)) {
			return strokkur.Ignore
		}
		return strokkur.Accept
	}
}

// needsChains has a host take transactions only in order, in chains of a length, without names.
func (k *keeper) needsChains(length int) {
	k.refuse = func(_ context.Context, tx []byte) strokkur.Verdict {
		if number := numberOf(tx); number%length > 0 && !k.held[number-1] {
			return strokkur.Later
		}
		return strokkur.Accept
	}
}

// The picky peer seems to be catching up, so its pool round is put off until these are too old for the end.
func TestWhatIsYoungDoesNotWaitForAPoolRound(t *testing.T) {
	const old, young = 6000, 1500
	net := newStory(t)
	picky, relay := addKeeper(net, keeping()), addKeeper(net, keeping())
	picky.refuse = ignoring(func(number int) bool { return number < old })
	relay.restore(t, pooledTxs(net, 0, old))
	end := addKeeper(net, defaults(), relay)
	addKeeper(net, defaults(), picky)
	submit(t, picky.Node, pooledTxs(net, old, young)...)
	net.Run(70 * time.Second)
	net.Connect(relay.Node, picky.Node)
	end.requireHolds(t, net, young, time.Minute)
}

// The relay first has the transaction from a restarted peer, which calls it two days old.
func TestAPaddedSketchStillCorrectsAnAge(t *testing.T) {
	net := newStory(t)
	origin := addKeeper(net, defaults())
	holder := addKeeper(net, defaults(), origin)
	holder.refuse = ignoring(func(number int) bool { return number == 1 })
	restarted := addKeeper(net, keeping())
	net.Run(linkTime)
	txs := pooledTxs(net, 0, 502) // So many that a sketch is cheaper than a list.
	submit(t, origin.Node, txs...)
	net.Run(5 * time.Second)
	submit(t, restarted.Node, txs[2:]...)
	restarted.restore(t, txs[:1])
	relay := addKeeper(net, keeping(), restarted)
	end := addKeeper(net, defaults(), relay)
	net.Run(5 * time.Second)
	net.Connect(relay.Node, holder.Node)
	end.requireHolds(t, net, len(txs)-1, time.Minute)
}

func TestANodeThatHasAcceptedNothingIsNotPunishedForItsPadding(t *testing.T) {
	net := newStory(t)
	origin := addKeeper(net, defaults())
	picky := addKeeper(net, defaults(), origin)
	picky.refuse = verdictAlways(strokkur.Ignore)
	net.Run(linkTime)
	submit(t, origin.Node, pooledTxs(net, 0, 3)...)
	net.Run(5 * time.Second)
	addKeeper(net, defaults(), picky)
	net.Run(time.Minute)
	net.RequireNoHonestPunished()
}

func TestAHostThatBecomesReadyLateInARetryWaitsForNoLongPause(t *testing.T) {
	long(t)
	net := newStory(t)
	holder := addKeeper(net, keeping())
	var txs [][]byte
	for i := range 2000 {
		txs = append(txs, pooledOfSize(i, 5, 8000))
	}
	holder.restore(t, txs)
	joiner := addKeeper(net, keeping(), holder)
	joiner.refuse = verdictAlways(strokkur.Later)
	net.Run(40 * time.Minute)
	for before := -1; before != joiner.calls; net.Run(time.Minute) {
		before = joiner.calls
	}
	atRest := joiner.calls
	poll(net, 2*time.Hour, func() bool { return joiner.calls > atRest })
	net.Run(195 * time.Second) // Those that found no room to wait are about to be given up.
	joiner.refuse = nil
	joiner.SetValidationTime(200 * time.Millisecond)
	joiner.StateChanged()
	joiner.requireHolds(t, net, len(txs), 5*time.Minute)
}

func TestAJoinerGetsLongChainsWithoutNames(t *testing.T) {
	for _, c := range []struct{ count, length, restored int }{{300, 300, 0}, {1500, 1500, 0}, {5000, 100, 0}, {5000, 5000, 0}, {20_000, 20_000, 17_000}, {5000, 5000, 4400}} {
		t.Run(fmt.Sprint(c), func(t *testing.T) {
			net := newStory(t)
			holder := addKeeper(net, keeping())
			txs := pooledTxs(net, 0, c.count)
			holder.restore(t, txs)
			joiner := addKeeper(net, keeping(), holder)
			joiner.needsChains(c.length)
			joiner.restore(t, txs[:c.restored]) // A sketch then finds the rest, in no order.
			joiner.requireHolds(t, net, c.count, 20*time.Second)
		})
	}
}

func TestAJoinerGetsAPoolThatOverflowsItsBacklog(t *testing.T) {
	long(t)
	net := newStory(t)
	holder := addKeeper(net, keeping())
	var pool []strokkur.Pooled
	for i := range 300_000 {
		pool = append(pool, strokkur.Pooled{Transaction: pooledTx(i, 1)[:16]})
	}
	if err := holder.Restore(pool); err != nil {
		t.Fatal(err)
	}
	addKeeper(net, keeping(), holder).requireHolds(t, net, len(pool), time.Minute)
}

func TestWhatAFullOutboxGivesUpIsStillPulledFromThePool(t *testing.T) {
	net := newStory(t)
	c := keeping()
	c.MaxTransactionSize = 1024
	c.OutboxBytes = 10 * (pooledSize + 64)
	origin := addKeeper(net, c)
	for i := range 20 {
		submit(t, origin.Node, pooledTx(i, uint64(1+i)))
		net.Run(time.Second)
	}
	if !origin.Lookup(pooledTx(0, 1)).Abandoned {
		t.Fatal("the lowest was not given up")
	}
	addKeeper(net, keeping(), origin).requireHolds(t, net, 20, 10*time.Second)
}

func TestABlockThatIsUndoneTravelsAgain(t *testing.T) {
	for _, after := range []time.Duration{3 * time.Second, 200 * time.Second, 30 * time.Minute, 2 * time.Hour} {
		t.Run(fmt.Sprint(after), func(t *testing.T) {
			net := newStory(t)
			var line []*keeper
			for i := range 5 {
				line = append(line, addKeeper(net, keeping(), line[max(i-1, 0):]...))
			}
			txs := pooledTxs(net, 0, 60)
			line[0].restore(t, txs[:20])
			submit(t, line[4].Node, txs[20:40]...)
			net.Run(time.Minute)
			for _, k := range line {
				for _, tx := range txs {
					k.Included(tx)
				}
				clear(k.held)
			}
			net.Run(after)
			submit(t, line[0].Node, txs...)
			line[4].requireHolds(t, net, len(txs), time.Minute)
		})
	}
}

func TestWhatWasMinedWhileItsOriginWasDownIsNotKept(t *testing.T) {
	net := newStory(t)
	origin := addKeeper(net, keeping())
	tx := pooledTx(1, 1)
	submit(t, origin.Node, tx)
	origin.Crash()
	origin.refuse = verdictAlways(strokkur.Ignore)
	origin.Start()
	addKeeper(net, keeping(), origin).refuse = origin.refuse
	net.Run(3 * time.Hour)
	if record := origin.Lookup(tx); record.State != strokkur.StateEvicted || !record.Abandoned {
		t.Fatalf("%+v", record)
	}
}

func TestASecondHolderDoesNotBreakTheOrderOfAChain(t *testing.T) {
	const count = 1000
	net := newStory(t)
	holders := addKeepers(net, 3)
	txs := pooledTxs(net, 0, count)
	for _, k := range holders {
		k.restore(t, txs)
	}
	joiner := addKeeper(net, keeping(), holders...)
	joiner.needsChains(count)
	joiner.SetValidationTime(40 * time.Millisecond)
	joiner.requireHolds(t, net, count, 90*time.Second)
}

func TestAHostThatKeepsRestoringStillPulls(t *testing.T) {
	net := newStory(t)
	holder := addKeeper(net, keeping())
	holder.restore(t, pooledTxs(net, 0, 10))
	node := addKeeper(net, keeping(), holder)
	for i := range 140 {
		node.restore(t, pooledTxs(net, 100+i, 1))
		net.Run(500 * time.Millisecond)
	}
	if node.calls != 10 {
		t.Fatalf("it has pulled %d of 10", node.calls)
	}
}

func TestAStoredTransactionReturnsToAHostThatHasLostIt(t *testing.T) {
	for name, restores := range map[string]bool{"lost": false, "restored": true} {
		t.Run(name, func(t *testing.T) {
			net := newStory(t)
			origin := addKeeper(net, keeping())
			tx := pooledTx(1, 1)
			submit(t, origin.Node, tx)
			origin.restartEmpty()
			if restores {
				origin.restore(t, [][]byte{tx})
			}
			addKeeper(net, keeping(), origin)
			origin.requireHolds(t, net, 1, 2*time.Second)
			net.Run(time.Hour)
			if err := origin.Await(tx, 0); err != nil || origin.Delivered(tx) == restores {
				t.Fatalf("%v; delivered: %v", err, origin.Delivered(tx))
			}
			addKeeper(net, keeping(), origin).requireHolds(t, net, 1, 5*time.Second)
		})
	}
}

// The end pulls the transaction as two days old, and then hears the slow peer's young copy.
func TestARestoredAgeShowsNoResubmission(t *testing.T) {
	net := newStory(t)
	origin := addKeeper(net, keeping())
	relay, slow := addKeeper(net, keeping(), origin), addKeeper(net, keeping(), origin)
	slow.SetValidationTime(10 * time.Second)
	net.Run(linkTime)
	tx := pooledTx(0, 5)
	submit(t, origin.Node, tx)
	net.Run(time.Second)
	relay.Crash()
	relay.Start()
	relay.restore(t, [][]byte{tx})
	end := addKeeper(net, keeping(), relay, slow)
	end.requireHolds(t, net, 1, 5*time.Second)
	end.Included(tx)
	net.Run(time.Minute)
	if end.calls != 1 {
		t.Fatalf("it was judged %d times", end.calls)
	}
}

// The pool takes the relay's validator over six minutes.
func TestCatchingUpDoesNotKeepWhatIsYoungFromAnOrdinaryNode(t *testing.T) {
	const old, young = 60_000, 100
	long(t)
	net := newStory(t)
	holder := addKeeper(net, keeping())
	holder.restore(t, pooledTxs(net, 0, old))
	origin, relay := addKeeper(net, defaults(), holder), addKeeper(net, keeping(), holder)
	relay.SetValidationTime(100 * time.Millisecond)
	end := addKeeper(net, defaults(), relay)
	net.Run(5 * time.Second)
	trickle(t, net, origin.Node, 200*time.Millisecond, pooledTxs(net, old, young))
	end.requireHolds(t, net, young, 5*time.Second)
}

func TestAHostWithALongLaterAgeGetsThePoolWhenItIsReady(t *testing.T) {
	long(t)
	net := newStory(t)
	holder := addKeeper(net, keeping())
	var txs [][]byte
	for i := range 1500 {
		txs = append(txs, pooledOfSize(i, 5, 8000))
	}
	holder.restore(t, txs)
	c := keeping()
	c.LaterAge = time.Hour
	joiner := addKeeper(net, c, holder)
	joiner.refuse = verdictAlways(strokkur.Later)
	net.Run(35 * time.Minute)
	joiner.refuse = nil
	joiner.StateChanged()
	joiner.requireHolds(t, net, len(txs), 3*time.Minute)
}

func TestANewPriorityForAnOwnTransactionKeepsNothingOutOfThePool(t *testing.T) {
	net := newStory(t)
	c := keeping()
	c.MaxTransactionSize = 1024
	c.RetentionBytes = 256 << 10
	node := addKeeper(net, c)
	var forgotten [][]byte
	for i := range 8000 {
		forgotten = append(forgotten, pooledTx(i, 5))
	}
	node.restore(t, forgotten)
	own := pooledTx(8000, 5)
	submit(t, node.Node, own)
	node.SetPriority(own, 900)
	addKeeper(net, keeping(), node).restore(t, [][]byte{pooledTx(8001, 500)})
	node.requireHolds(t, net, 8002, 5*time.Minute)
}

// The relay's link is dark for a second while it catches up, so only a round can find what was pushed meanwhile.
func TestWhatARoundFindsPassesACatchUp(t *testing.T) {
	for name, c := range map[string]struct {
		old, size, bits int
		call            time.Duration
	}{
		"a slow validator": {old: 60_000, size: pooledSize, call: 100 * time.Millisecond},
		"a slow link":      {old: 3000, size: 30_000, bits: 1_000_000},
	} {
		t.Run(name, func(t *testing.T) {
			const young = 600
			long(t)
			net := newStory(t)
			holder := addKeeper(net, keeping())
			var old [][]byte
			for i := range c.old {
				old = append(old, pooledOfSize(i, 1+net.Rand().Uint64N(1000), c.size))
			}
			holder.restore(t, old)
			origin, relay := addKeeper(net, defaults(), holder), addKeeper(net, keeping(), holder)
			net.SetPath(holder.Node, relay.Node, congested(c.bits))
			relay.SetValidationTime(c.call)
			end := addKeeper(net, defaults(), relay)
			net.Run(20 * time.Second)
			net.After(5*time.Second, func() { net.Cut(holder.Node, relay.Node) })
			net.After(6*time.Second, net.Heal)
			trickle(t, net, origin.Node, 20*time.Millisecond, pooledTxs(net, c.old, young))
			end.requireHolds(t, net, young, 15*time.Second)
		})
	}
}

func TestALongTransactionAboveTheFloorIsPulled(t *testing.T) {
	net := newStory(t)
	c := keeping()
	c.MaxTransactionSize = 64 << 10
	c.RetentionBytes = 256 << 10
	node := addKeeper(net, c)
	var forgotten [][]byte
	for i := range 8000 {
		forgotten = append(forgotten, pooledTx(i, 5))
	}
	node.restore(t, forgotten)
	addKeeper(net, keeping(), node).restore(t, [][]byte{pooledOfSize(8000, 900, 40_000)})
	node.requireHolds(t, net, 8001, 5*time.Minute)
}

// The middle has the restored copy first, and then the slow peer's push.
func TestAPushBehindARestoredCopyShowsNoResubmission(t *testing.T) {
	for name, c := range map[string]strokkur.Config{"keeping": keeping(), "ordinary": defaults()} {
		t.Run(name, func(t *testing.T) {
			net := newStory(t)
			origin := addKeeper(net, c)
			slow := addKeeper(net, c, origin)
			slow.SetValidationTime(1800 * time.Millisecond)
			restorer, middle := addKeeper(net, c), addKeeper(net, c, slow)
			end := addKeeper(net, c, middle)
			net.Run(linkTime)
			if c.KeepUntilEvicted {
				middle.refuse = verdictAlways(strokkur.Later)
			}
			tx := pooledTx(0, 5)
			submit(t, origin.Node, tx)
			restorer.restore(t, [][]byte{tx})
			net.Connect(restorer.Node, middle.Node, end.Node)
			end.requireHolds(t, net, 1, 5*time.Second)
			end.Included(tx)
			net.Run(3 * time.Second)
			middle.refuse = nil
			middle.StateChanged()
			net.Run(time.Minute)
			if end.calls != 1 {
				t.Fatalf("it was judged %d times", end.calls)
			}
		})
	}
}

func TestAStoredPrivateTransactionReturnsToItsHostOnce(t *testing.T) {
	net := newStory(t)
	c := keeping()
	c.Private = true
	origin := addKeeper(net, c)
	tx := pooledTx(1, 1)
	submit(t, origin.Node, tx)
	origin.restartEmpty()
	origin.calls = 0
	addKeeper(net, keeping(), origin, addKeeper(net, keeping(), origin))
	net.Run(10 * time.Minute)
	if origin.calls != 1 || !origin.Delivered(tx) {
		t.Fatalf("it was judged %d times; delivered: %v", origin.calls, origin.Delivered(tx))
	}
}

// Its stem brings it back, but no Accept gives it to the host then.
func TestAStoredPrivateTransactionReturnsToItsHostOnceItIsConfirmed(t *testing.T) {
	for name, validator := range map[string]strokkur.Validator{"no validator": nil, "postponed": laterOnce()} {
		t.Run(name, func(t *testing.T) {
			net := newStory(t)
			c := keeping()
			c.Private = true
			c.Validator = validator
			origin := net.AddNode(c)
			tx := pooledTx(1, 1)
			submit(t, origin, tx)
			origin.Crash()
			origin.Start()
			for _, peer := range addKeepers(net, 2) {
				net.Connect(peer.Node, origin)
			}
			net.Run(10 * time.Minute)
			if !origin.Delivered(tx) {
				t.Fatalf("its host was not given it: %+v", origin.Lookup(tx))
			}
		})
	}
}

// The host takes it in a call that is past its deadline, and would call it a duplicate in the next.
func TestAStoredPrivateTransactionReturnsToItsHostByALateAccept(t *testing.T) {
	net := newStory(t)
	c := keeping()
	c.Private = true
	origin := addKeeper(net, c)
	tx := pooledTx(1, 1)
	submit(t, origin.Node, tx)
	origin.Crash()
	clear(origin.held)
	origin.refuse = func(_ context.Context, tx []byte) strokkur.Verdict {
		if origin.held[numberOf(tx)] {
			return strokkur.Ignore
		}
		return strokkur.Accept
	}
	origin.Start()
	origin.SetValidationTime(40 * time.Second)
	addKeeper(net, keeping(), origin, addKeeper(net, keeping(), origin))
	net.Run(10 * time.Minute)
	if state := origin.Lookup(tx).State; state != strokkur.StateAccepted || !origin.Delivered(tx) {
		t.Fatalf("it is %s; delivered: %v", state, origin.Delivered(tx))
	}
}

// restartBehindPeers starts an origin with a full outbox and an empty pool. Its peers already have the transactions,
// so some are pulled and with the validator when their turn comes to leave. Its host calls what it holds a duplicate.
func restartBehindPeers(t *testing.T, net *testkit.Network) (*keeper, [][]byte) {
	t.Helper()
	c := keeping()
	c.MaxUpload = 200_000
	origin := addKeeper(net, c)
	txs := pooledTxs(net, 0, 600)
	submit(t, origin.Node, txs...)
	origin.Crash()
	peers := addKeepers(net, 2)
	submit(t, peers[0].Node, txs...)
	net.Run(10 * time.Second)
	clear(origin.held)
	origin.refuse = func(_ context.Context, tx []byte) strokkur.Verdict {
		if origin.held[numberOf(tx)] {
			return strokkur.Ignore
		}
		return strokkur.Accept
	}
	origin.Start()
	origin.SetValidationTime(300 * time.Millisecond)
	net.Connect(origin.Node, peers[0].Node, peers[1].Node)
	return origin, txs
}

func TestAStoredTransactionThatIsPublishedDuringItsCallReturnsToItsHost(t *testing.T) {
	net := newStory(t)
	origin, txs := restartBehindPeers(t, net)
	net.Run(3 * time.Minute)
	for i, tx := range txs {
		if state := origin.Lookup(tx).State; state != strokkur.StateAccepted || !origin.Delivered(tx) {
			t.Fatalf("transaction %d is %s; delivered: %v", i, state, origin.Delivered(tx))
		}
	}
}

func TestAStoredTransactionThatIsRestoredDuringItsCallStaysInThePool(t *testing.T) {
	for _, after := range []time.Duration{1700 * time.Millisecond, 2100 * time.Millisecond, 3700 * time.Millisecond} {
		t.Run(after.String(), func(t *testing.T) {
			net := newStory(t)
			origin, txs := restartBehindPeers(t, net)
			net.Run(after)
			origin.restore(t, txs)
			net.Run(3 * time.Minute)
			for i, tx := range txs {
				if state := origin.Lookup(tx).State; state != strokkur.StateAccepted {
					t.Fatalf("transaction %d is %s", i, state)
				}
			}
		})
	}
}

// laterOnce postpones the first transaction that comes from the network.
func laterOnce() strokkur.Validator {
	postponed := false
	return func(_ context.Context, _ []byte, from strokkur.Origin) strokkur.Verdict {
		if from.Local || postponed {
			return strokkur.Accept
		}
		postponed = true
		return strokkur.Later
	}
}

func TestAChildBringsBackItsEvictedParentButNotAMinedOne(t *testing.T) {
	for name, mined := range map[string]bool{"evicted": false, "mined": true} {
		t.Run(name, func(t *testing.T) {
			net := newStory(t)
			nodes := addKeepers(net, 2)
			origin, node := nodes[0], nodes[1]
			judgeAsChain(node)
			txs := pooledTxs(net, 0, 4)
			submit(t, origin.Node, txs[:3]...)
			net.Run(10 * time.Minute)
			for _, tx := range txs[:3] {
				node.Evict(tx)
				if mined {
					node.Included(tx)
				}
			}
			clear(node.held)
			submit(t, origin.Node, txs[3])
			net.Run(time.Second)
			if back := len(node.held) == len(txs); back == mined {
				t.Fatalf("it holds %d", len(node.held))
			}
		})
	}
}

// The host still holds it, and would call it a duplicate.
func TestAPrivateTransactionThatWasGivenUpIsRelayedUnjudgedWhenAPeerBringsIt(t *testing.T) {
	net := newStory(t)
	c := keeping()
	c.Private = true
	c.OutboxBytes = 4 * pooledSize
	c.MaxTransactionSize = pooledSize
	origin := addKeeper(net, c)
	tx := pooledTx(0, 1)
	submit(t, origin.Node, tx)
	const better = 8
	for i := 1; i <= better && !origin.Lookup(tx).Abandoned; i++ {
		submit(t, origin.Node, pooledTx(i, uint64(100*i)))
		net.Run(time.Second)
	}
	if !origin.Lookup(tx).Abandoned {
		t.Fatal("it was not given up")
	}
	const raised = 512
	origin.SetPriority(tx, raised)
	if priority := origin.Lookup(tx).Priority; priority != raised {
		t.Errorf("its priority is %d, not %d", priority, raised)
	}
	origin.refuse = func(context.Context, []byte) strokkur.Verdict { return strokkur.Ignore }
	other := addKeeper(net, keeping(), origin)
	behind := addKeeper(net, keeping(), origin)
	net.Run(time.Minute)
	if behind.held[0] {
		t.Fatal("a peer found it in its origin's pool alone")
	}
	submit(t, other.Node, tx)
	behind.requireHolds(t, net, len(behind.held)+1, 5*time.Second)
	if origin.Delivered(tx) {
		t.Fatal("its origin's host was given it")
	}
}

// The network has had it, so it is no secret.
func TestAPrivateResubmissionThatIsGivenUpStaysInThePool(t *testing.T) {
	net := newStory(t)
	c := keeping()
	c.Private = true
	c.OutboxBytes = 4 * pooledSize
	c.MaxTransactionSize = pooledSize
	origin := addKeeper(net, c)
	other := addKeeper(net, keeping(), origin)
	net.Run(linkTime)
	tx := pooledTx(0, 1)
	submit(t, other.Node, tx)
	net.Run(time.Minute)
	origin.Evict(tx)
	net.Partition(origin.Node)
	net.Run(5 * time.Minute)
	submit(t, origin.Node, tx)
	const better = 8
	for i := 1; i <= better && !origin.Lookup(tx).Abandoned; i++ {
		submit(t, origin.Node, pooledTx(i, uint64(100*i)))
		net.Run(time.Second)
	}
	if record := origin.Lookup(tx); !record.Abandoned || record.State != strokkur.StateAccepted {
		t.Errorf("it is %s; given up: %v", record.State, record.Abandoned)
	}
	net.Heal()
	behind := addKeeper(net, keeping(), origin)
	net.Run(time.Minute)
	if !behind.held[0] {
		t.Error("the node behind its origin lacks it")
	}
}

func TestWhatIsRestoredJustAfterItsEvictionReachesALinkedPeer(t *testing.T) {
	net := newStory(t)
	nodes := addKeepers(net, 2)
	net.Run(time.Minute)
	tx := pooledTx(0, 1)
	nodes[0].restore(t, [][]byte{tx})
	nodes[0].Evict(tx)
	nodes[0].restore(t, [][]byte{tx})
	nodes[1].requireHolds(t, net, 1, time.Minute)
}
