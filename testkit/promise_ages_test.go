package testkit_test

import (
	"testing"
	"time"

	"github.com/strokkur/strokkur"
	"github.com/strokkur/strokkur/testkit"
)

// The origin is back while its peer still remembers all that it has delivered, and no host submits anything again.
func TestARestoredOutboxIsNotDeliveredAgain(t *testing.T) {
	withControl(t, "30,000", func(t *testing.T, net *testkit.Network, hard bool) {
		origin, peer, absent := net.AddNode(defaults()), net.AddNode(defaults()), net.AddNode(defaults())
		absent.Stop()
		net.Connect(origin, peer, absent)
		net.Run(linkTime)
		count := 1000
		if hard {
			count = 30_000
		}
		submit(t, origin, numbered(count)...)
		net.Run(10 * time.Second)
		origin.Crash()
		net.Run(170 * time.Second)
		origin.Start()
		net.Run(200 * time.Second)
	})
}

// The origin is cut off for 200 s, which is less than the 300 s for which nodes remember.
func TestALateConfirmationDoesNotMakeATransactionYoungAgain(t *testing.T) {
	withControl(t, "answer lost", func(t *testing.T, net *testkit.Network, hard bool) {
		origin, peer, far := net.AddNode(defaults()), net.AddNode(defaults()), net.AddNode(defaults())
		linkStar(net, peer, origin, far)
		if hard {
			net.Cut(peer, origin)
		}
		requireWithin(t, net, 5*time.Second, far, pay(t, origin, payment{name: "payment", size: 200}))
		net.Run(time.Second)
		net.Partition(origin)
		net.Run(200 * time.Second)
		net.Heal()
		net.Run(110 * time.Second)

		net.Connect(far, origin)
		net.Run(30 * time.Second)
	})
}

// The first stem ends at a node that is syncing, and the second is broadcast at once.
func TestAStemThatWasPostponedForLongIsNotBroadcastAsNew(t *testing.T) {
	withControl(t, "550 s", func(t *testing.T, net *testkit.Network, hard bool) {
		patient := defaults()
		patient.LaterAge = 10 * time.Minute
		origin, syncing, healthy := addPayee(net, private()), addPayee(net, patient), addPayee(net, defaults())
		syncing.screen = answering(strokkur.Later, "payment")
		net.Connect(origin.Node, syncing.Node)
		net.Run(linkTime)
		tx := pay(t, origin.Node, payment{name: "payment", size: 200})
		net.Run(time.Second)
		origin.Disconnect(syncing.Node)
		net.Connect(origin.Node, healthy.Node)
		requireWithin(t, net, time.Minute, healthy.Node, tx)
		net.Connect(syncing.Node, healthy.Node)
		if hard {
			// Other traffic, so that the healthy node's decoder forgets the fragment.
			trickle(t, net, syncing.Node, time.Second, payment{name: "other", size: 8000}.times(550))
		}

		syncing.screen = nil
		requireWithin(t, net, 30*time.Second, syncing.Node, tx)
		net.Run(10 * time.Second)
	})
}
