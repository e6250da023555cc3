package testkit_test

// The files promise_*_test.go hold stories in which the promise meets a bound, a
// priority or one bad peer. Beside what a story asks, the kit fails it on any
// second delivery.

import (
	"flag"
	"slices"
	"testing"
	"time"

	"github.com/strokkur/strokkur"
	"github.com/strokkur/strokkur/testkit"
)

var storySeed = flag.Uint64("story.seed", 1, "the seed of the promise's stories; 0 is a fresh one for each")

// linkTime is ample for nodes to link.
const linkTime = 2 * time.Second

func newStory(t *testing.T) *testkit.Network { return testkit.New(t, *storySeed) }

// withControl runs a story with its hardship, and without it as "control". If
// only the first fails, the hardship is the cause.
func withControl(t *testing.T, hardship string, story func(t *testing.T, net *testkit.Network, hard bool)) {
	t.Run(hardship, func(t *testing.T) { story(t, newStory(t), true) })
	t.Run("control", func(t *testing.T) {
		long(t)
		story(t, newStory(t), false)
	})
}

func defaults() strokkur.Config { return strokkur.DefaultConfig() }

func cappedAt(bitsPerSecond int) strokkur.Config {
	c := defaults()
	c.MaxUpload = bitsPerSecond
	return c
}

// congested is the usual path with a congestion window. Zero bits is no limit.
func congested(bitsPerSecond int) testkit.Conditions {
	return testkit.Conditions{Delay: 20 * time.Millisecond, Bandwidth: bitsPerSecond, CongestionControl: true}
}

// bringNear makes the paths between two nodes quicker than the others, so that they win any race.
func bringNear(net *testkit.Network, a, b *testkit.Node) {
	near := testkit.Conditions{Delay: 5 * time.Millisecond}
	net.SetPath(a, b, near)
	net.SetPath(b, a, near)
}

// linkAll links each of the nodes to every other.
func linkAll(net *testkit.Network, nodes ...*testkit.Node) {
	for i, node := range nodes {
		net.Connect(node, nodes[:i]...)
	}
}

// linkStar has each leaf dial the hub, and waits for the links.
func linkStar(net *testkit.Network, hub *testkit.Node, leaves ...*testkit.Node) {
	for _, leaf := range leaves {
		net.Connect(leaf, hub)
	}
	net.Run(linkTime)
}

// pay submits one payment, and returns its transaction.
func pay(t *testing.T, origin *testkit.Node, p payment) []byte {
	t.Helper()
	tx := p.encode()
	submit(t, origin, tx)
	return tx
}

// trickle submits the transactions one by one, and runs the network for gap after each.
func trickle(t *testing.T, net *testkit.Network, origin *testkit.Node, gap time.Duration, txs [][]byte) {
	t.Helper()
	inBursts(t, net, origin, 1, gap, txs)
}

// inBursts is like trickle, with so many transactions at a time.
func inBursts(t *testing.T, net *testkit.Network, origin *testkit.Node, burst int, gap time.Duration, txs [][]byte) {
	t.Helper()
	for some := range slices.Chunk(txs, burst) {
		submit(t, origin, some...)
		net.Run(gap)
	}
}

// requireWithin runs until a node has delivered a transaction, and fails if that takes longer than limit.
func requireWithin(t *testing.T, net *testkit.Network, limit time.Duration, node *testkit.Node, tx []byte) {
	t.Helper()
	if !poll(net, limit, func() bool { return node.Delivered(tx) }) {
		t.Fatalf("%q has not reached %v within %v", decodePayment(tx).name, node, limit)
	}
}

// requireConfirmed runs until an origin's outbox is empty, and fails if that takes longer than limit.
func requireConfirmed(t *testing.T, net *testkit.Network, limit time.Duration, origin *testkit.Node) {
	t.Helper()
	if !poll(net, limit, func() bool { return origin.Status().Unconfirmed == 0 }) {
		t.Fatalf("at %v: %v still has %d unconfirmed", net.Now(), origin, origin.Status().Unconfirmed)
	}
}

// poll is RunUntil for a condition that costs too much to ask after every event.
func poll(net *testkit.Network, limit time.Duration, done func() bool) bool {
	end := net.Now() + limit
	for !done() && net.Now() < end {
		net.Run(min(100*time.Millisecond, end-net.Now()))
	}
	return done()
}
