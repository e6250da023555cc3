package testkit_test

import (
	"context"
	"fmt"
	"testing"
	"time"

	"github.com/strokkur/strokkur"
)

func include(txs [][]byte, keepers ...*keeper) {
	for _, k := range keepers {
		for _, tx := range txs {
			k.Included(tx)
		}
	}
}

// Blocks leave the log mostly gaps, which must not count against a round's budget.
func TestANewLinkRunsRoundsBetweenQuickBlocks(t *testing.T) {
	const perBlock = 1000
	long(t)
	net := newStory(t)
	origin := addKeeper(net, keeping())
	relay, node := addKeeper(net, keeping(), origin), addKeeper(net, keeping(), origin)
	net.Run(linkTime)
	made := 0
	blocks := func(count int) {
		for range count {
			txs := pooledTxs(net, made, perBlock)
			made += perBlock
			inBursts(t, net, origin.Node, perBlock/10, 90*time.Millisecond, txs)
			net.Run(100 * time.Millisecond)
			include(txs, origin, relay, node)
		}
	}
	blocks(150)
	net.Connect(node.Node, relay.Node)
	blocks(1)
	node.Disconnect(origin.Node)
	blocks(5)

	net.Cut(relay.Node, node.Node)
	missed := pooledTx(1_000_000, 1)
	submit(t, origin.Node, missed)
	blocks(1)
	net.Heal()
	blocks(10)
	if !node.held[numberOf(missed)] {
		t.Fatal("no round has found what the link missed")
	}
}

func TestNothingIsOwedForAPoolThatHasBeenMined(t *testing.T) {
	const count = 100_000
	long(t)
	net := newStory(t)
	origin := addKeeper(net, keeping())
	relay := addKeeper(net, keeping(), origin)
	net.Run(linkTime)
	txs := pooledTxs(net, 0, count)
	inBursts(t, net, origin.Node, 100, 50*time.Millisecond, txs)
	joiner := addKeeper(net, keeping(), relay)
	joiner.requireHolds(t, net, count, time.Minute)
	include(txs, origin, relay, joiner)
	net.Cut(relay.Node, joiner.Node)
	submit(t, origin.Node, pooledTxs(net, count, 50)...)
	net.Run(time.Second)
	net.Heal()
	joiner.requireHolds(t, net, count+50, 25*time.Second)
}

// The pool is full, so it takes the cheap parent and drops it at once.
func TestAChildBringsBackItsParentOnlyOnce(t *testing.T) {
	net := newStory(t)
	nodes := addKeepers(net, 2)
	origin, node := nodes[0], nodes[1]
	node.SetValidationTime(time.Millisecond)
	node.refuse = func(ctx context.Context, tx []byte) strokkur.Verdict {
		strokkur.WaitsFor(ctx, fmt.Sprint(numberOf(tx)-1))
		strokkur.Provides(ctx, fmt.Sprint(numberOf(tx)))
		if numberOf(tx) > 0 {
			return strokkur.Later
		}
		return strokkur.Accept
	}
	node.OnDeliver(node.Evict)
	submit(t, origin.Node, pooledTx(0, 1))
	net.Run(time.Minute)
	submit(t, origin.Node, pooledTx(1, 900))
	net.Run(2 * time.Minute)
	if len(node.order) != 2 {
		t.Fatalf("the parent was accepted %d times", len(node.order))
	}
}

func TestAStoredTransactionThatPeersPostponeIsStillDelivered(t *testing.T) {
	for _, postponing := range []time.Duration{10 * time.Second, 4 * time.Minute, 11 * time.Minute} {
		t.Run(fmt.Sprint(postponing), func(t *testing.T) {
			net := newStory(t)
			origin := addKeeper(net, keeping())
			tx := pooledTx(1, 1)
			submit(t, origin.Node, tx)
			origin.Crash()
			origin.Start()
			peer := addKeeper(net, keeping(), origin)
			peer.refuse = verdictAlways(strokkur.Later)
			net.Run(postponing)
			peer.refuse = nil
			peer.StateChanged()
			peer.requireHolds(t, net, 1, 10*time.Minute)
			net.Run(time.Minute)
			if !origin.Delivered(tx) {
				t.Fatalf("%+v", origin.Lookup(tx))
			}
		})
	}
}

func TestItsOriginCannotHaveAnIncludedTransactionJudged(t *testing.T) {
	net := newStory(t)
	nodes := addKeepers(net, 2)
	origin, node := nodes[0], nodes[1]
	tx := pooledTx(1, 1)
	node.Included(tx)
	submit(t, origin.Node, tx)
	net.Run(time.Minute)
	if state := node.Lookup(tx).State; state != strokkur.StateIncluded || node.calls > 0 {
		t.Fatalf("it is %s, after %d calls", state, node.calls)
	}
}
