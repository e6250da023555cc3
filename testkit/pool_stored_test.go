package testkit_test

import (
	"context"
	"testing"
	"time"

	"github.com/strokkur/strokkur"
	"github.com/strokkur/strokkur/testkit"
)

// restartWithOneWitness starts an origin with an outbox and an empty pool. Only one peer accepts the
// transactions, so they leave the outbox a retention period later. By then that peer has let them go.
func restartWithOneWitness(t *testing.T, net *testkit.Network, txs ...[]byte) (origin, witness *keeper) {
	t.Helper()
	origin = addKeeper(net, keeping())
	submit(t, origin.Node, txs...)
	origin.restartEmpty()
	witness = addKeeper(net, defaults(), origin)
	addKeeper(net, keeping(), origin).refuse = verdictAlways(strokkur.Ignore)
	return origin, witness
}

func TestAStoredTransactionReturnsToItsHostWhileItIsInTheOutbox(t *testing.T) {
	net := newStory(t)
	tx := pooledTx(0, 1)
	origin, _ := restartWithOneWitness(t, net, tx)
	net.Run(5 * time.Second)
	if !origin.held[0] || !origin.Delivered(tx) {
		t.Fatalf("held: %v; delivered: %v", origin.held[0], origin.Delivered(tx))
	}
}

func TestAStoredTransactionOutwaitsItsHostsSync(t *testing.T) {
	for name, verdict := range map[string]strokkur.Verdict{"confirmed": strokkur.Accept, "given up": strokkur.Later} {
		t.Run(name, func(t *testing.T) {
			net := newStory(t)
			origin := addKeeper(net, keeping())
			submit(t, origin.Node, pooledTx(0, 1))
			origin.restartEmpty()
			origin.refuse = verdictAlways(strokkur.Later)
			for range 2 {
				addKeeper(net, defaults(), origin).refuse = verdictAlways(verdict)
			}
			net.Run(time.Hour)
			origin.refuse = nil
			origin.requireHolds(t, net, 1, 10*time.Second)
			addKeeper(net, keeping(), origin).requireHolds(t, net, 1, 10*time.Second)
		})
	}
}

func TestAStoredTransactionIsDeliveredWithoutAValidatorOrALink(t *testing.T) {
	net := newStory(t)
	tx := pooledTx(0, 1)
	origin := net.AddNode(keeping())
	submit(t, origin, tx)
	origin.Crash()
	origin.Start()
	net.Run(5 * time.Second)
	if !origin.Delivered(tx) {
		t.Fatal("it was not delivered")
	}
}

func TestAStoredTransactionThatItsHostRestoresInTimeIsNotJudged(t *testing.T) {
	net := newStory(t)
	tx := pooledTx(0, 1)
	origin := addKeeper(net, keeping())
	submit(t, origin.Node, tx)
	origin.restartEmpty()
	origin.calls = 0
	addKeeper(net, keeping(), origin)
	for range 20 {
		origin.restore(t, nil)
		net.Run(500 * time.Millisecond)
	}
	origin.restore(t, [][]byte{tx})
	net.Run(10 * time.Minute)
	if origin.calls != 0 || origin.Delivered(tx) {
		t.Fatalf("the validator had %d calls; delivered: %v", origin.calls, origin.Delivered(tx))
	}
}

func TestAStoredTransactionThatItsHostRefusesIsBroadcastAndThenOfferedNoMore(t *testing.T) {
	for verdict, state := range map[strokkur.Verdict]strokkur.State{strokkur.Ignore: strokkur.StateIgnored, strokkur.Reject: strokkur.StateRejected} {
		net := newStory(t)
		tx := pooledTx(0, 1)
		origin := addKeeper(net, keeping())
		submit(t, origin.Node, tx)
		origin.restartEmpty()
		origin.refuse = verdictAlways(verdict)
		peer := addKeeper(net, defaults(), origin)
		peer.refuse = verdictAlways(strokkur.Ignore)
		net.Run(time.Minute)
		peer.refuse = nil
		peer.requireHolds(t, net, 1, time.Minute)
		net.Run(5 * time.Minute)
		joiner := addKeeper(net, keeping(), origin)
		net.Run(time.Minute)
		if record := origin.Lookup(tx); record.State != state || !record.Confirmed || len(joiner.held) != 0 {
			t.Fatalf("the record is %+v, and a joiner holds %d", record, len(joiner.held))
		}
	}
}

func TestAStoredTransactionReturnsToItsHostAfterOrdinaryPeersHaveConfirmedIt(t *testing.T) {
	net := newStory(t)
	origin := addKeeper(net, keeping())
	submit(t, origin.Node, pooledTx(0, 1), pooledOfSize(1, 1, 100_000))
	origin.Crash()
	clear(origin.held)
	net.Run(time.Hour)
	origin.Start()
	addKeeper(net, defaults(), origin)
	addKeeper(net, defaults(), origin)
	origin.requireHolds(t, net, 2, 10*time.Second)
}

func TestMoreStoredTransactionsReturnToTheirHostThanItsValidatorHasRoomFor(t *testing.T) {
	net := newStory(t)
	var txs [][]byte
	for i := range 300 {
		txs = append(txs, pooledOfSize(i, 1, 20_000))
	}
	origin, _ := restartWithOneWitness(t, net, txs...)
	origin.SetValidationTime(20 * time.Millisecond)
	origin.requireHolds(t, net, len(txs), 10*time.Minute)
}

func TestABurstPushesNoStoredTransactionOutOnItsWayToItsHost(t *testing.T) {
	const count = 300
	net := newStory(t)
	var stored, better [][]byte
	for i := range count {
		stored = append(stored, pooledOfSize(i, 1, 20_000))
		better = append(better, pooledOfSize(count+i, 50, 20_000))
	}
	origin, witness := restartWithOneWitness(t, net, stored...)
	origin.SetValidationTime(500 * time.Millisecond)
	origin.requireHolds(t, net, 1, 10*time.Minute)
	submit(t, witness.Node, better...)
	origin.requireHolds(t, net, 2*count, time.Hour)
}

func TestAStoredTransactionThatIsEvictedOnItsWayToItsHostDoesNotArrive(t *testing.T) {
	net := newStory(t)
	tx := pooledTx(0, 1)
	origin, _ := restartWithOneWitness(t, net, tx)
	origin.refuse = verdictAlways(strokkur.Later)
	addKeeper(net, keeping(), origin)
	net.Run(time.Minute)
	if record := origin.Lookup(tx); record.State != strokkur.StateLater || !record.Confirmed {
		t.Fatalf("the record is %+v", record)
	}
	origin.Evict(tx)
	origin.refuse = nil
	net.Run(5 * time.Minute)
	if state := origin.Lookup(tx).State; state != strokkur.StateEvicted || origin.Delivered(tx) {
		t.Fatalf("it is %s; delivered: %v", state, origin.Delivered(tx))
	}
}

// The host is syncing, and they take more room to wait than a link has.
func TestStoredTransactionsWaitForTheirHostAfterPeersHaveConfirmedThem(t *testing.T) {
	net := newStory(t)
	var txs [][]byte
	for i := range 400 {
		txs = append(txs, pooledOfSize(i, 1, 20_000))
	}
	origin := addKeeper(net, keeping())
	submit(t, origin.Node, txs...)
	origin.Crash()
	clear(origin.held)
	origin.refuse = verdictAlways(strokkur.Later)
	origin.Start()
	late := addKeeper(net, keeping(), origin)
	late.refuse = origin.refuse
	net.Run(time.Second)
	addKeeper(net, keeping(), origin)
	net.Run(40 * time.Second)
	late.refuse = nil
	late.StateChanged()
	net.Run(20 * time.Second)
	late.Stop()
	net.Run(10 * time.Second)
	origin.refuse = nil
	origin.StateChanged()
	origin.requireHolds(t, net, len(txs), 10*time.Minute)
}

// Its peers postpone it for most of a retention period, so its origin must have it retained afresh.
func TestAStoredTransactionThatIsConfirmedLateStillCrossesTheNetwork(t *testing.T) {
	for name, restored := range map[string]bool{"restored": true, "not restored": false} {
		t.Run(name, func(t *testing.T) {
			net := newStory(t)
			tx := pooledTx(0, 1)
			origin := addKeeper(net, keeping())
			submit(t, origin.Node, tx)
			origin.restartEmpty()
			origin.SetValidationTime(time.Second)
			if restored {
				origin.restore(t, [][]byte{tx})
			}
			witnesses := []*keeper{addKeeper(net, defaults(), origin), addKeeper(net, defaults(), origin)}
			for _, witness := range witnesses {
				witness.refuse = verdictAlways(strokkur.Later)
			}
			net.Run(100 * time.Second)
			for _, witness := range witnesses {
				witness.refuse = nil
				witness.StateChanged()
			}
			net.Run(time.Minute)
			addKeeper(net, defaults(), witnesses...).requireHolds(t, net, 1, 5*time.Second)
			addKeeper(net, defaults(), origin).requireHolds(t, net, 1, 5*time.Second)
		})
	}
}

func TestAStoredTransactionTakesThePriorityOfItsNewVerdict(t *testing.T) {
	net := newStory(t)
	tx := pooledTx(0, 1)
	origin := addKeeper(net, keeping())
	submit(t, origin.Node, tx)
	origin.restartEmpty()
	origin.refuse = func(ctx context.Context, _ []byte) strokkur.Verdict {
		strokkur.Prioritize(ctx, 500)
		return strokkur.Accept
	}
	addKeeper(net, defaults(), origin)
	net.Run(10 * time.Second)
	if record := origin.Lookup(tx); record.Priority != 500 {
		t.Fatalf("the record is %+v", record)
	}
}

// The uplink is slow, so most are evicted before they have left.
func TestAStoredTransactionThatIsEvictedInTheOutboxIsNotPulledBack(t *testing.T) {
	const count = 200
	net := newStory(t)
	var txs [][]byte
	for i := range count {
		txs = append(txs, pooledOfSize(i, 1, 20_000))
	}
	c := keeping()
	c.MaxUpload = 1_000_000
	origin := addKeeper(net, c)
	submit(t, origin.Node, txs...)
	origin.restartEmpty()
	deliveries := map[int]int{}
	origin.OnDeliver(func(tx []byte) {
		deliveries[numberOf(tx)]++
		origin.Evict(tx)
	})
	addKeeper(net, defaults(), origin)
	net.Run(5 * time.Second)
	holder := addKeeper(net, keeping(), origin)
	holder.restore(t, txs)
	net.Run(time.Minute)
	for number := range count {
		if deliveries[number] != 1 {
			t.Fatalf("transaction %d was delivered %d times", number, deliveries[number])
		}
	}
}

// Only one peer confirms it, so it stays in the outbox for a retention period after its host has refused it.
func TestARefusedStoredTransactionReturnsIfItIsSubmittedAgain(t *testing.T) {
	for _, pause := range []time.Duration{10 * time.Second, 100 * time.Second, 200 * time.Second, 20 * time.Minute} {
		t.Run(pause.String(), func(t *testing.T) {
			net := newStory(t)
			tx := pooledTx(0, 1)
			origin, witness := restartWithOneWitness(t, net, tx)
			origin.refuse = verdictAlways(strokkur.Ignore)
			net.Run(pause)
			origin.refuse = nil
			submit(t, witness.Node, tx)
			if !poll(net, 3*time.Minute, func() bool { return origin.held[0] }) {
				t.Fatalf("the host never had it; here: %+v; at the submitter: %+v", origin.Lookup(tx), witness.Lookup(tx))
			}
		})
	}
}

func TestAPanicLeavesTheHostItsTimeToRestoreAStoredTransaction(t *testing.T) {
	net := newStory(t)
	tx := pooledTx(0, 1)
	origin := addKeeper(net, keeping())
	submit(t, origin.Node, tx)
	net.Run(time.Minute)
	origin.restartEmpty()
	net.Run(100 * time.Millisecond)
	origin.Panic(testkit.Reconciler)
	origin.StateChanged()
	net.Run(300 * time.Millisecond)
	origin.restore(t, [][]byte{tx})
	net.Run(time.Minute)
	if origin.Delivered(tx) {
		t.Fatal("it was delivered, although the host restored it within a second")
	}
}

// They take more room than any link has, and more retries than the node allows while its host accepts nothing.
func TestStoredTransactionsThatWaitHoldUpNoPeersRetry(t *testing.T) {
	const count = 20_000
	net := newStory(t)
	origin := addKeeper(net, keeping())
	submit(t, origin.Node, pooledTxs(net, 1, count)...)
	origin.restartEmpty()
	ready := false
	origin.refuse = func(_ context.Context, tx []byte) strokkur.Verdict {
		if numberOf(tx) == 0 && ready {
			return strokkur.Accept
		}
		return strokkur.Later
	}
	peer := addKeeper(net, defaults(), origin)
	net.Run(time.Minute)
	submit(t, peer.Node, pooledTx(0, 5000))
	net.Run(200 * time.Millisecond)
	ready = true
	origin.requireHolds(t, net, 1, 2*time.Second)
	origin.refuse = nil
	origin.StateChanged()
	origin.requireHolds(t, net, count+1, time.Minute)
}
