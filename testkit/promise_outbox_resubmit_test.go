package testkit_test

// A host submits a transaction that has left its node and is still in the outbox. The entry keeps the first submission's
// confirmation and time. In each control the entry has gone by then.

import (
	"testing"
	"time"

	"github.com/strokkur/strokkur"
	"github.com/strokkur/strokkur/testkit"
)

// Only the relay has confirmed the first submission. It ignores the second for 5 s.
func TestAnEarlierConfirmationDoesNotStandForAResubmission(t *testing.T) {
	withControl(t, "still in the outbox", func(t *testing.T, net *testkit.Network, hard bool) {
		origin, far := net.AddNode(defaults()), net.AddNode(defaults())
		relay, other := addPayee(net, defaults()), addPayee(net, defaults())
		deliveries := countDeliveries(far)
		if hard {
			other.screen = answering(strokkur.Ignore, "")
		}
		net.Connect(origin, other.Node)
		linkStar(net, relay.Node, origin, far)
		tx := pay(t, origin, payment{name: "payment", fee: usualFee, size: 200})
		net.Run(10 * time.Second)
		requireDeliveries(t, deliveries, 1)
		relay.Evict(tx)
		other.Evict(tx)
		far.Evict(tx)
		relay.screen = answering(strokkur.Ignore, "")
		other.screen = answering(strokkur.Ignore, "")
		submit(t, origin, tx)
		net.Run(5 * time.Second)
		relay.screen = nil
		requireConfirmed(t, net, 10*time.Minute, origin)
		net.Run(5 * time.Minute)
		requireDeliveries(t, deliveries, 2)
	})
}

// The relay ignores the transaction until 5 s after the resubmission. The far node has had it from another origin, 20 s before that.
func TestAResubmissionOfWhatPeersHaveRefusedKeepsItsOwnTime(t *testing.T) {
	withControl(t, "still in the outbox", func(t *testing.T, net *testkit.Network, hard bool) {
		origin, far, other := net.AddNode(defaults()), net.AddNode(defaults()), net.AddNode(defaults())
		relay := addPayee(net, defaults())
		relay.screen = answering(strokkur.Ignore, "")
		deliveries := countDeliveries(far)
		net.Connect(other, far)
		linkStar(net, relay.Node, origin, far)
		tx := pay(t, origin, payment{name: "payment", fee: usualFee, size: 200})
		submit(t, other, tx)
		net.Run(20 * time.Second)
		requireDeliveries(t, deliveries, 1)
		far.Evict(tx)
		if !hard {
			origin.Evict(tx)
		}
		submit(t, origin, tx)
		net.Run(5 * time.Second)
		relay.screen = nil
		requireWithin(t, net, time.Minute, relay.Node, tx)
		requireConfirmed(t, net, time.Minute, origin)
		net.Run(5 * time.Minute)
		requireDeliveries(t, deliveries, 2)
	})
}
