package testkit_test

import (
	"context"
	"testing"
	"time"

	"github.com/strokkur/strokkur"
	"github.com/strokkur/strokkur/testkit"
)

// restartWithChain starts an origin with a chain in its outbox and an empty pool. One ordinary peer accepts
// the chain. It retains that no longer than the outbox does, so the origin cannot pull it back.
func restartWithChain(t *testing.T, net *testkit.Network, length int) (origin, witness *keeper) {
	t.Helper()
	origin = addKeeper(net, keeping())
	judgeAsChain(origin)
	submit(t, origin.Node, pooledTxs(net, 0, length)...)
	origin.restartEmpty()
	origin.SetValidationTime(time.Millisecond)
	witness = addKeeper(net, defaults(), origin)
	judgeAsChain(witness)
	addKeeper(net, defaults(), origin).refuse = verdictAlways(strokkur.Ignore)
	witness.requireHolds(t, net, length, time.Minute)
	net.Run(10 * time.Second)
	return origin, witness
}

func TestAChildBringsMoreStoredAncestorsThanAreLookedAtTogether(t *testing.T) {
	const length = 1100
	net := newStory(t)
	origin, witness := restartWithChain(t, net, length)
	submit(t, witness.Node, pooledTx(length, 900))
	origin.requireHolds(t, net, length+1, 5*time.Second)
}

func TestAChildBringsStoredAncestorsWhoseCallsEndOutOfOrder(t *testing.T) {
	const length = 400
	net := newStory(t)
	origin, witness := restartWithChain(t, net, length)
	chain := origin.refuse
	origin.refuse = func(ctx context.Context, tx []byte) strokkur.Verdict {
		origin.SetValidationTime(time.Duration(1+net.Rand().IntN(10)) * time.Millisecond)
		return chain(ctx, tx)
	}
	submit(t, witness.Node, pooledTx(length, 900))
	origin.requireHolds(t, net, length+1, 3*time.Minute)
}

// requireChainKept is for an origin whose host has accepted a parent and its child.
func requireChainKept(t *testing.T, net *testkit.Network, origin *keeper) {
	t.Helper()
	origin.requireHolds(t, net, 2, time.Minute)
	net.Run(10 * time.Minute)
	joiner := addKeeper(net, keeping(), origin)
	judgeAsChain(joiner)
	joiner.requireHolds(t, net, 2, time.Minute)
}

func TestAStoredParentThatIsAcceptedAfterTheDeadlineIsKept(t *testing.T) {
	net := newStory(t)
	origin, witness := restartWithChain(t, net, 1)
	origin.SetValidationTime(500 * time.Millisecond)
	submit(t, witness.Node, pooledTx(1, 900))
	net.Run(300 * time.Millisecond)
	origin.SetValidationTime(31 * time.Second) // The child's call has begun, so this is for the parent's.
	net.Run(500 * time.Millisecond)
	origin.SetValidationTime(time.Millisecond)
	requireChainKept(t, net, origin)
}

func TestAStoredParentThatIsAcceptedAcrossAPanicIsKept(t *testing.T) {
	net := newStory(t)
	origin, witness := restartWithChain(t, net, 1)
	origin.SetValidationTime(500 * time.Millisecond)
	submit(t, witness.Node, pooledTx(1, 900))
	net.Run(800 * time.Millisecond) // The parent's call is under way.
	origin.Panic(testkit.Reconciler)
	origin.StateChanged()
	requireChainKept(t, net, origin)
}

func TestAStoredParentThatIsAcceptedAsItLeavesTheOutboxIsKept(t *testing.T) {
	net := newStory(t)
	origin, witness := restartWithChain(t, net, 1)
	origin.SetValidationTime(time.Second)
	net.Run(138500 * time.Millisecond) // The parent will leave the outbox during its call.
	submit(t, witness.Node, pooledTx(1, 900))
	requireChainKept(t, net, origin)
	if !origin.Delivered(witness.order[0]) {
		t.Fatal("the parent was not delivered")
	}
}
