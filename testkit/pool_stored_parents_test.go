package testkit_test

import (
	"context"
	"fmt"
	"testing"
	"time"

	"github.com/strokkur/strokkur"
	"github.com/strokkur/strokkur/testkit"
)

// restartWithChain crashes an origin with a chain in its outbox, and starts it again with an empty pool.
func restartWithChain(t *testing.T, net *testkit.Network, c strokkur.Config, chain [][]byte) *keeper {
	t.Helper()
	origin := addKeeper(net, c)
	judgeAsChain(origin)
	submit(t, origin.Node, chain...)
	origin.restartEmpty()
	origin.SetValidationTime(time.Millisecond)
	return origin
}

// addWitness gives an origin one ordinary peer that accepts its chain, and one that does not. The
// first retains the chain no longer than the outbox does, so the origin cannot pull it back.
func addWitness(net *testkit.Network, origin *keeper) *keeper {
	witness := addKeeper(net, defaults(), origin)
	judgeAsChain(witness)
	addKeeper(net, defaults(), origin).refuse = verdictAlways(strokkur.Ignore)
	return witness
}

// requireChainKept is for an origin whose host is to have a whole chain, and offer it for good.
func requireChainKept(t *testing.T, net *testkit.Network, origin *keeper, length int) {
	t.Helper()
	origin.requireHolds(t, net, length, time.Minute)
	net.Run(10 * time.Minute) // The kit fails the story if any is delivered twice.
	joiner := addKeeper(net, keeping(), origin)
	judgeAsChain(joiner)
	joiner.requireHolds(t, net, length, time.Minute)
}

func TestAChildNeedNotWaitForItsStoredAncestors(t *testing.T) {
	for _, length := range []int{1, 20, 1100} {
		t.Run(fmt.Sprint(length), func(t *testing.T) {
			net := newStory(t)
			origin := restartWithChain(t, net, keeping(), pooledTxs(net, 0, length))
			witness := addWitness(net, origin)
			witness.requireHolds(t, net, length, time.Minute)
			submit(t, witness.Node, pooledTx(length, 900))
			origin.requireHolds(t, net, length+1, 5*time.Second)
			requireChainKept(t, net, origin, length+1)
		})
	}
}

func TestAStoredChainWhoseCallsEndOutOfOrderReturnsToItsHost(t *testing.T) {
	const length = 400
	net := newStory(t)
	origin := restartWithChain(t, net, keeping(), pooledTxs(net, 0, length))
	chain := origin.refuse
	origin.refuse = func(ctx context.Context, tx []byte) strokkur.Verdict {
		origin.SetValidationTime(time.Duration(1+net.Rand().IntN(10)) * time.Millisecond)
		return chain(ctx, tx)
	}
	addWitness(net, origin)
	requireChainKept(t, net, origin, length)
}

// The mishaps come while the transactions are in the outbox, with the validator, or both.
func TestAStoredChainReturnsToItsHostOnceWhateverBefallsIt(t *testing.T) {
	const length = 4
	for seed := range uint64(60) {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			net := testkit.New(t, seed)
			random := net.Rand()
			config := keeping()
			config.Private = seed%3 == 0
			config.ValidatorTimeout = 2 * time.Second
			chain := pooledTxs(net, 0, length)
			origin := restartWithChain(t, net, config, chain)
			addWitness(net, origin)
			if seed%2 == 0 {
				addWitness(net, origin)
			}
			mishaps := []func(){
				func() { origin.SetValidationTime(time.Duration(random.IntN(3000)) * time.Millisecond) },
				func() { origin.refuse = verdictAlways(strokkur.Later) },
				func() { judgeAsChain(origin) },
				func() { origin.Panic(testkit.Reconciler); origin.StateChanged() },
				func() { net.Partition(origin.Node) },
				net.Heal,
			}
			for range 8 {
				mishaps[random.IntN(len(mishaps))]()
				net.Run(time.Duration(random.IntN(1<<random.IntN(15))) * time.Millisecond)
			}
			net.Heal()
			judgeAsChain(origin)
			origin.SetValidationTime(time.Millisecond)
			requireChainKept(t, net, origin, length)
			for i, tx := range chain {
				if !origin.Delivered(tx) {
					t.Errorf("transaction %d was not delivered", i)
				}
			}
		})
	}
}

func TestAStoredTransactionThatIsAcceptedAsItLeavesTheOutboxIsKept(t *testing.T) {
	net := newStory(t)
	origin := restartWithChain(t, net, keeping(), pooledTxs(net, 0, 1))
	origin.refuse = verdictAlways(strokkur.Later)
	addWitness(net, origin)
	net.Run(defaults().Retention - time.Second)
	judgeAsChain(origin)
	origin.SetValidationTime(5 * time.Second)
	origin.StateChanged()
	requireChainKept(t, net, origin, 1)
}

func TestAnUrgentChildHasItsParentJudgedBeforeOtherStoredTransactions(t *testing.T) {
	const count = 5000
	net := newStory(t)
	var txs [][]byte
	for i := range count {
		txs = append(txs, pooledTx(i, 1))
	}
	origin := addKeeper(net, keeping())
	origin.refuse = func(ctx context.Context, tx []byte) strokkur.Verdict {
		strokkur.Provides(ctx, fmt.Sprint(numberOf(tx)))
		if numberOf(tx) == count && !origin.held[count-1] {
			strokkur.WaitsFor(ctx, fmt.Sprint(count-1))
			return strokkur.Later
		}
		return strokkur.Accept
	}
	submit(t, origin.Node, txs...)
	origin.restartEmpty()
	origin.SetValidationTime(100 * time.Millisecond)
	witness := addKeeper(net, defaults(), origin)
	addKeeper(net, defaults(), origin).refuse = verdictAlways(strokkur.Ignore)
	net.Run(3 * time.Second)
	submit(t, witness.Node, pooledTx(count, 900))
	began := net.Now()
	net.RunUntil(10*time.Minute, func() bool { return origin.held[count] })
	if took := net.Now() - began; took > 3*time.Second {
		t.Fatalf("the urgent child took %v", took)
	}
}
