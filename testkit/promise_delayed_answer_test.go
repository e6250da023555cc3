package testkit_test

import (
	"testing"
	"time"

	"github.com/strokkur/strokkur"
	"github.com/strokkur/strokkur/testkit"
)

// The relay has accepted and evicted the first submission, and ignores the second for 5 s.
func TestADelayedConfirmationDoesNotStandForAResubmission(t *testing.T) {
	withControl(t, "the answer is on its way", func(t *testing.T, net *testkit.Network, hard bool) {
		origin, far := net.AddNode(defaults()), net.AddNode(defaults())
		relay := addPayee(net, defaults())
		deliveries := countDeliveries(far)
		linkStar(net, relay.Node, origin, far)
		if hard {
			net.Cut(relay.Node, origin)
		}
		tx := pay(t, origin, payment{name: "payment", fee: usualFee, size: 200})
		net.Run(5 * time.Second)
		requireDeliveries(t, deliveries, 1)
		relay.Evict(tx)
		far.Evict(tx)
		relay.screen = answering(strokkur.Ignore, "")
		submit(t, origin, tx)
		net.Run(100 * time.Millisecond)
		net.Heal()
		net.Run(5 * time.Second)
		relay.screen = nil
		requireConfirmed(t, net, 10*time.Minute, origin)
		net.Run(5 * time.Minute)
		requireDeliveries(t, deliveries, 2)
	})
}
