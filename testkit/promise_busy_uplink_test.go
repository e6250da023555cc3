package testkit_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/strokkur/strokkur/testkit"
)

// The hub's steady load takes 77% of its cap. What the late peer has missed is 20 kB, or two seconds of the rest.
func TestALatePeerCatchesUpOverABusyUplinkThatHasRoom(t *testing.T) {
	withControl(t, "it has missed low fees", func(t *testing.T, net *testkit.Network, hard bool) {
		const gap = 200 * time.Millisecond
		origin, hub, late := addPayee(net, defaults()).Node, addPayee(net, cappedAt(500_000)).Node, addPayee(net, defaults()).Node
		linkStar(net, hub, append(addPayees(net, 8, defaults(), addPayee), origin)...)
		early := payment{name: "missed", fee: usualFee, size: 50}
		if hard {
			early.fee = lowFee
		}
		missed := early.times(400)
		inBursts(t, net, origin, 20, gap, missed)
		load := payment{name: "load", fee: usualFee, size: 1000}.times(850)
		trickle(t, net, origin, gap, load[:25])
		net.Connect(late, hub)
		trickle(t, net, origin, gap, load[25:])
		net.Run(20 * time.Second)
		lost := 0
		for _, tx := range missed {
			if !late.Delivered(tx) {
				lost++
			}
		}
		if lost > 0 {
			t.Fatalf("%d of %d never reached the late peer", lost, len(missed))
		}
	})
}

// The greedy peer asks for 140 kB/s, and gets all that the others leave of the hub's 125 kB/s. The late peer has missed 1 kB.
func TestOnePeerThatFillsTheUplinkDoesNotKeepAnotherFromCatchingUp(t *testing.T) {
	withControl(t, "it fetches over and over", func(t *testing.T, net *testkit.Network, hard bool) {
		origin, greedy, late := net.AddNode(defaults()), net.AddNode(defaults()), net.AddNode(defaults())
		hub := net.AddNode(cappedAt(1_000_000))
		if hard {
			greedy.Refetch()
		}
		linkStar(net, hub, origin, greedy)
		missed := payment{name: "missed", size: 50}.times(20)
		submit(t, origin, missed...)
		net.Run(time.Second)
		pay(t, origin, payment{name: "fetched", size: 14_000})
		net.Run(5 * time.Second)

		net.Connect(late, hub)
		requireArrival(t, net, 10*time.Second, late, missed)
	})
}

// Two of the hub's five links wait for their own paths, and only the greedy peer's for the uplink. The late peer has missed 1 kB.
func TestSlowPathsDoNotCountAsWaitingForTheUplink(t *testing.T) {
	withControl(t, "two slow paths", func(t *testing.T, net *testkit.Network, hard bool) {
		origin, greedy, late := net.AddNode(defaults()), net.AddNode(defaults()), net.AddNode(defaults())
		others, hub := net.AddNodes(2, defaults()), net.AddNode(cappedAt(1_000_000))
		greedy.Refetch()
		if hard {
			net.SetPath(hub, others[0], congested(64_000))
			net.SetPath(hub, others[1], congested(64_000))
		}
		linkStar(net, hub, append(others, origin, greedy)...)
		missed := payment{name: "missed", size: 50}.times(20)
		submit(t, origin, missed...)
		load := payment{name: "load", size: 14_000}.times(20)
		trickle(t, net, origin, time.Second, load[:10])

		net.Connect(late, hub)
		trickle(t, net, origin, time.Second, load[10:])
		requireArrival(t, net, time.Second, late, missed)
	})
}

// Another program fills the uplink for a second, while the node sends far less than that could carry.
func TestABriefQueueDoesNotHoldTheLimitDown(t *testing.T) {
	const perSecond = 200
	net := newStory(t)
	nodes := net.AddNodes(4, defaults())
	net.Connect(nodes[0], nodes[1:]...)
	net.Run(linkTime)
	for second := range 36 {
		delay := 20 * time.Millisecond
		if second == 5 {
			delay = 120 * time.Millisecond
		}
		for _, peer := range nodes[1:] {
			net.SetPath(nodes[0], peer, testkit.Conditions{Delay: delay})
		}
		for i := range perSecond {
			submit(t, nodes[0], fmt.Appendf(nil, "%500d", second*perSecond+i))
			net.Run(time.Second / perSecond)
		}
	}
	net.RequireDelivery(time.Minute)
	if mean := nodes[1].MeanLatency(); mean > 300*time.Millisecond {
		t.Fatalf("the mean latency is %v", mean)
	}
}
