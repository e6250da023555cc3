package testkit_test

// A holder that does not retain a resubmitted transaction afresh announces it with the age of its own old copy.

import (
	"testing"
	"time"

	"github.com/strokkur/strokkur"
	"github.com/strokkur/strokkur/testkit"
)

// The resubmission waits 58 s for a link, or 78 s in the control. The relay accepts it 135 s after it has left the outbox.
func TestAResubmissionThatWaitedBrieflyForALinkPassesARelayThatPostponesIt(t *testing.T) {
	withControl(t, "58 s", func(t *testing.T, net *testkit.Network, hard bool) {
		origin, holder, far := net.AddNode(defaults()), net.AddNode(defaults()), net.AddNode(defaults())
		relay := addPayee(net, defaults())
		relay.screen = answering(strokkur.Ignore, "")
		net.Connect(origin, holder)
		linkStar(net, relay.Node, holder, far)
		tx := pay(t, origin, payment{name: "payment", fee: usualFee, size: 200})
		net.Run(5 * time.Second)
		relay.screen = answering(strokkur.Later, "")
		origin.Disconnect(holder)
		net.Run(5 * time.Second)
		submit(t, origin, tx)
		net.Run(58 * time.Second)
		if !hard {
			net.Run(20 * time.Second)
		}
		net.Connect(origin, holder)
		requireConfirmed(t, net, 5*time.Second, origin)
		net.Run(135 * time.Second)
		relay.screen = nil
		requireWithin(t, net, 10*time.Second, relay.Node, tx)
		requireWithin(t, net, 5*time.Minute, far, tx)
	})
}

// The announcement reaches the holder half a second before its copy expires, or after that in the control. The far node's fetch takes 0.7 s.
func TestAHolderServesWhatItHasJustAnnounced(t *testing.T) {
	withControl(t, "just before its copy expires", func(t *testing.T, net *testkit.Network, hard bool) {
		origin, holder := net.AddNode(defaults()), net.AddNode(defaults())
		relay, far := addPayee(net, defaults()), net.AddNode(defaults())
		deliveries := countDeliveries(far)
		net.Connect(origin, net.AddNodes(2, defaults())...)
		net.Connect(origin, relay.Node)
		linkStar(net, holder, relay.Node, far)
		tx := pay(t, origin, payment{name: "payment", fee: usualFee, size: 200})
		net.Run(70 * time.Second)
		relay.Evict(tx)
		far.Evict(tx)
		relay.screen = answering(strokkur.Later, "")
		submit(t, origin, tx)
		net.Run(79*time.Second + 500*time.Millisecond)
		if !hard {
			net.Run(time.Second)
		}
		net.SetPath(far, holder, testkit.Conditions{Delay: 700 * time.Millisecond})
		relay.screen = nil
		relay.StateChanged()
		net.Run(5 * time.Minute)
		requireDeliveries(t, deliveries, 2)
	})
}
