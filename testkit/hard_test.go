package testkit_test

import (
	"testing"
	"time"

	"github.com/strokkur/strokkur"
	"github.com/strokkur/strokkur/testkit"
)

// The campaign found these cases. They are written out, because a seed replays a
// case only until the next change to the campaign or the protocol. Those
// about confirmation are in promise_test.go.

// If the last datagram of the queue left before the first, the link would be
// drained and congested at once, and time would stand still.
func TestAPathSpeedsUpUnderAFullQueue(t *testing.T) {
	for _, config := range sweptAndRouted() {
		net, nodes := line(t, 2, config)
		for range 5 {
			net.SetConditions(testkit.Conditions{Delay: 20 * time.Millisecond, Loss: 0.3, CongestionControl: true})
			net.Load(300, 700, 300*time.Millisecond, nodes...)
			net.SetConditions(testkit.Conditions{Delay: 20 * time.Millisecond, Bandwidth: 5_000_000})
			net.Load(100, 700, 300*time.Millisecond, nodes...)
			net.RequireAcceptance(10 * time.Second)
		}
		net.RequireNoHonestPunished()
	}
}

// Pushes come so far out of order that most are asked for again. The answers come
// too late to be of use, and the network doubles them.
func TestAStormOfRepairsIsNotFlooding(t *testing.T) {
	long(t)
	net := testkit.New(t, 1)
	nodes := net.AddNodes(3, strokkur.DefaultConfig())
	net.ConnectRandomly(nodes, 2)
	net.Run(2 * time.Second)
	net.SetConditions(testkit.Conditions{Delay: 150 * time.Millisecond, Jitter: 600 * time.Millisecond, Duplication: 1, Reordering: 0.3})
	net.Load(2000, 700, 4*time.Second, nodes[0])
	net.RequireAcceptance(20 * time.Second)
	net.Run(5 * time.Second)
	net.RequireNoHonestPunished()
}

// The newcomer cannot have had the transaction, because its only peer has evicted it.
func TestSubmittingAgainAtANewcomerReachesADistantNodeThatEvicted(t *testing.T) {
	net, pools := row(t, 3, strokkur.DefaultConfig())
	tx := net.Load(1, 200, time.Second, pools[1].Node)[0]
	net.Run(10 * time.Second)
	pools[0].Evict(tx)
	pools[2].Evict(tx)
	newcomer := addMempool(net, strokkur.DefaultConfig())
	net.Connect(newcomer.Node, pools[0].Node)
	net.Run(5 * time.Second)
	submit(t, newcomer.Node, tx)
	net.RequireAcceptance(30 * time.Second)
}
