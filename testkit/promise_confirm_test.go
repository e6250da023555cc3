package testkit_test

import (
	"testing"
	"time"

	"github.com/strokkur/strokkur/testkit"
)

// The node has just had the transaction from a peer, and nothing that it sends arrives.
func TestSubmittingWhatHasJustArrivedStillAwaitsConfirmation(t *testing.T) {
	net := newStory(t)
	nodes := net.AddNodes(3, defaults())
	first, mute, other := nodes[0], nodes[1], nodes[2]
	net.Connect(mute, first, other)
	net.Run(linkTime)
	net.Cut(mute, first)
	net.Cut(mute, other)
	tx := pay(t, first, payment{name: "payment", size: 200})
	net.Run(100 * time.Millisecond)

	submit(t, mute, tx)
	net.Run(time.Second)
	if mute.Status().Unconfirmed == 0 {
		t.Fatal("it counts as confirmed, although no peer has heard from the node")
	}
}

func TestTheOnlyLivePeerOfThreeConfirmsInTime(t *testing.T) {
	withControl(t, "two dead", func(t *testing.T, net *testkit.Network, hard bool) {
		origin, peers := net.AddNode(defaults()), net.AddNodes(3, defaults())
		peers[2].Stop()
		if hard {
			peers[1].Stop()
		}
		net.Connect(origin, peers...)
		net.Run(linkTime)

		tx := pay(t, origin, payment{name: "payment", size: 200})
		requireWithin(t, net, time.Second, peers[0], tx)
		retention := defaults().Retention
		requireConfirmed(t, net, retention+30*time.Second, origin)
		net.Run(3 * retention) // A copy sent after this long would be delivered again.
	})
}
