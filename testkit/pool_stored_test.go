package testkit_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/strokkur/strokkur"
	"github.com/strokkur/strokkur/testkit"
)

// restartWithOneWitness starts an origin with an outbox and an empty pool. Only one peer accepts
// the transactions, so they leave the outbox a retention period later.
func restartWithOneWitness(t *testing.T, net *testkit.Network, txs ...[]byte) (origin, witness *keeper) {
	t.Helper()
	origin = addKeeper(net, keeping())
	submit(t, origin.Node, txs...)
	origin.restartEmpty()
	witness = addKeeper(net, keeping(), origin)
	addKeeper(net, keeping(), origin).refuse = verdictAlways(strokkur.Ignore)
	return origin, witness
}

func TestAStoredTransactionReturnsToItsHostOnceItsWitnessIsBack(t *testing.T) {
	net := newStory(t)
	origin, witness := restartWithOneWitness(t, net, pooledTx(0, 1))
	net.Run(100 * time.Second)
	net.Partition(witness.Node)
	net.Run(10 * time.Minute)
	net.Heal()
	origin.requireHolds(t, net, 1, time.Minute)
}

func TestAStoredTransactionReturnsToItsHostFromOrdinaryPeers(t *testing.T) {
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

// It has left the outbox, and no peer is there to bring it back.
func TestAStoredTransactionThatIsEvictedOnItsWayToItsHostDoesNotArrive(t *testing.T) {
	net := newStory(t)
	tx := pooledTx(0, 1)
	origin, _ := restartWithOneWitness(t, net, tx)
	net.Run(time.Minute)
	net.Partition(origin.Node)
	net.Run(4 * time.Minute)
	origin.Evict(tx)
	net.Run(time.Second)
	net.Heal()
	net.Run(5 * time.Minute)
	if state := origin.Lookup(tx).State; state != strokkur.StateEvicted || origin.Delivered(tx) {
		t.Fatalf("it is %s; delivered: %v", state, origin.Delivered(tx))
	}
}

// The host is syncing, so half of them find no room to wait. The peer that stays confirmed them long before.
func TestStoredTransactionsComeFromOneWitnessWhenTheOtherHasLeft(t *testing.T) {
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

// Only one peer confirms the ancestors, so they stay in the outbox for a retention period.
func TestAChildBringsItsStoredAncestorsToTheHost(t *testing.T) {
	for _, ancestors := range []int{1, 20} {
		for name, config := range map[string]strokkur.Config{"ordinary": defaults(), "keeping": keeping()} {
			t.Run(fmt.Sprint(ancestors, " ", name), func(t *testing.T) {
				net := newStory(t)
				origin := addKeeper(net, keeping())
				judgeAsChain(origin)
				submit(t, origin.Node, pooledTxs(net, 0, ancestors)...)
				origin.restartEmpty()
				origin.SetValidationTime(time.Millisecond)
				witness := addKeeper(net, config, origin)
				judgeAsChain(witness)
				addKeeper(net, config, origin).refuse = verdictAlways(strokkur.Ignore)
				witness.requireHolds(t, net, ancestors, time.Minute)
				net.Run(10 * time.Second)
				submit(t, witness.Node, pooledTx(ancestors, 900))
				origin.requireHolds(t, net, ancestors+1, 5*time.Second)
				net.Run(10 * time.Minute) // The kit fails the story if any is delivered twice.
			})
		}
	}
}
