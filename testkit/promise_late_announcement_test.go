package testkit_test

// An announcement may wait at a relay that says Later. The nodes behind that must not date the transaction from its arrival.

import (
	"testing"
	"time"

	"github.com/strokkur/strokkur"
	"github.com/strokkur/strokkur/testkit"
)

// The newcomer first hears of the resubmission from the relay, and offers it to near as if it were new.
func TestALateAnnouncementDoesNotBringBackAnEvictedTransaction(t *testing.T) {
	withControl(t, "postponed for 90 s", func(t *testing.T, net *testkit.Network, hard bool) {
		origin, near, witness := net.AddNode(defaults()), net.AddNode(defaults()), net.AddNode(defaults())
		relay := addPayee(net, defaults())
		deliveries := countDeliveries(near)
		linkStar(net, origin, near, witness, relay.Node)
		tx := pay(t, origin, payment{name: "payment", fee: usualFee, size: 200})
		net.Run(30 * time.Second)
		near.Evict(tx)
		relay.Evict(tx)
		relay.screen = answering(strokkur.Later, "")
		net.Run(10 * time.Second)

		submit(t, origin, tx)
		requireConfirmed(t, net, 5*time.Second, origin)
		net.Run(10 * time.Second)
		requireDeliveries(t, deliveries, 2)
		near.Evict(tx)
		newcomer := net.AddNode(defaults())
		net.Connect(newcomer, relay.Node, near)
		net.Run(50 * time.Second)
		if hard {
			net.Run(30 * time.Second)
		}
		relay.screen = nil
		requireWithin(t, net, 10*time.Second, newcomer, tx)
		net.Run(time.Minute)
		requireDeliveries(t, deliveries, 2)
	})
}

// The two resubmissions are over 20 s apart, and come from one origin.
func TestALateAnnouncementDoesNotHideTheNextSubmission(t *testing.T) {
	withControl(t, "a second after it arrives", func(t *testing.T, net *testkit.Network, hard bool) {
		origin, relay, far := net.AddNode(defaults()), addPayee(net, defaults()), net.AddNode(defaults())
		deliveries := countDeliveries(far)
		linkStar(net, origin, net.AddNodes(2, defaults())...)
		linkStar(net, relay.Node, origin, far)
		tx := pay(t, origin, payment{name: "payment", fee: usualFee, size: 200})
		net.Run(30 * time.Second)
		relay.Evict(tx)
		far.Evict(tx)
		relay.screen = answering(strokkur.Later, "")
		net.Run(10 * time.Second)

		submit(t, origin, tx)
		net.Run(20 * time.Second)
		relay.screen = nil
		net.RunUntil(10*time.Second, func() bool { return *deliveries == 2 })
		requireDeliveries(t, deliveries, 2)
		far.Evict(tx)
		net.Run(time.Second)
		if !hard {
			net.Run(2 * time.Second)
		}
		submit(t, origin, tx)
		net.Run(5 * time.Minute)
		requireDeliveries(t, deliveries, 3)
	})
}
