package testkit_test

import (
	"testing"
	"time"

	"github.com/strokkur/strokkur"
	"github.com/strokkur/strokkur/testkit"
)

// restartWithOneWitness starts an origin with an outbox and an empty pool. Only an ordinary peer accepts the
// transactions, so they leave the outbox a retention period later, when that peer retains them no longer.
func restartWithOneWitness(t *testing.T, net *testkit.Network, txs ...[]byte) (origin, witness *keeper) {
	t.Helper()
	origin = addKeeper(net, keeping())
	submit(t, origin.Node, txs...)
	origin.Crash()
	clear(origin.held)
	origin.Start()
	witness = addKeeper(net, defaults(), origin)
	addKeeper(net, keeping(), origin).refuse = verdictAlways(strokkur.Ignore)
	return origin, witness
}

func TestAStoredTransactionReturnsToItsHostAfterItsWitnessHasLeft(t *testing.T) {
	net := newStory(t)
	origin, witness := restartWithOneWitness(t, net, pooledTx(0, 1))
	net.Run(100 * time.Second)
	net.Partition(witness.Node)
	origin.requireHolds(t, net, 1, 10*time.Minute)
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
