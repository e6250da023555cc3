package testkit_test

// "A pulled transaction keeps its age, so that no node takes one that it may have delivered and forgotten."
// So a relay that postpones an announcement must not make the transaction young again.

import (
	"testing"
	"time"

	"github.com/strokkur/strokkur"
	"github.com/strokkur/strokkur/testkit"
)

// The holder hears of the resubmission at 70 s, when it remembers the transaction. It meets the relay at 305 s.
func TestAPostponedAnnouncementDoesNotOutliveAHoldersMemory(t *testing.T) {
	withControl(t, "postponed for 135 s", func(t *testing.T, net *testkit.Network, hard bool) {
		origin, holder, relay := net.AddNode(defaults()), net.AddNode(defaults()), addPayee(net, defaults())
		deliveries := countDeliveries(holder)
		relay.screen = answering(strokkur.Ignore, "")
		linkStar(net, origin, holder, net.AddNode(defaults()), relay.Node)
		tx := pay(t, origin, payment{name: "payment", fee: usualFee, size: 200})
		end := net.Now() + 305*time.Second
		net.Run(70 * time.Second)
		relay.screen = answering(strokkur.Later, "")
		submit(t, origin, tx)
		requireConfirmed(t, net, 5*time.Second, origin)
		net.Run(20 * time.Second)
		if hard {
			net.Run(115 * time.Second)
		}
		relay.screen = nil
		requireWithin(t, net, 10*time.Second, relay.Node, tx)

		net.Run(end - net.Now())
		net.Connect(holder, relay.Node)
		net.Run(time.Minute)
		requireDeliveries(t, deliveries, 1)
	})
}

// The holder hears of the resubmission at 70 s, when it remembers the transaction. At 305 s it meets a node behind the relay.
func TestAnAnnouncementThatIsHeardLateDoesNotOutliveAHoldersMemory(t *testing.T) {
	withControl(t, "postponed for 135 s", func(t *testing.T, net *testkit.Network, hard bool) {
		origin, holder, relay := net.AddNode(defaults()), net.AddNode(defaults()), addPayee(net, defaults())
		deliveries := countDeliveries(holder)
		relay.screen = answering(strokkur.Ignore, "")
		behind := net.AddNode(defaults())
		net.Connect(behind, relay.Node)
		linkStar(net, origin, holder, net.AddNode(defaults()), relay.Node)
		tx := pay(t, origin, payment{name: "payment", fee: usualFee, size: 200})
		end := net.Now() + 305*time.Second
		net.Run(70 * time.Second)
		relay.screen = answering(strokkur.Later, "")
		submit(t, origin, tx)
		requireConfirmed(t, net, 5*time.Second, origin)
		net.Run(20 * time.Second)
		if hard {
			net.Run(115 * time.Second)
		}
		relay.screen = nil
		requireWithin(t, net, 10*time.Second, behind, tx)

		net.Run(end - net.Now())
		net.Connect(holder, behind)
		net.Run(time.Minute)
		requireDeliveries(t, deliveries, 1)
	})
}

// No link changes. The peer has had both submissions by 20 s, and the relay syncs for longer than that peer remembers.
func TestAnAnnouncementThatWasPostponedForLongIsNotBroadcastAsNew(t *testing.T) {
	withControl(t, "postponed for 400 s", func(t *testing.T, net *testkit.Network, hard bool) {
		patient := defaults()
		patient.LaterAge = 10 * time.Minute
		origin, peer, relay := net.AddNode(defaults()), net.AddNode(defaults()), addPayee(net, patient)
		deliveries := countDeliveries(peer)
		relay.screen = answering(strokkur.Ignore, "")
		net.Connect(origin, net.AddNode(defaults()))
		linkAll(net, origin, peer, relay.Node)
		net.Run(linkTime)
		tx := pay(t, origin, payment{name: "payment", fee: usualFee, size: 200})
		net.Run(10 * time.Second)
		peer.Evict(tx)
		relay.screen = answering(strokkur.Later, "")
		submit(t, origin, tx)
		net.Run(100 * time.Second)
		requireDeliveries(t, deliveries, 2)
		if hard {
			net.Run(300 * time.Second)
		}
		relay.screen = nil
		requireWithin(t, net, 10*time.Second, relay.Node, tx)
		net.Run(time.Minute)
		requireDeliveries(t, deliveries, 2)
	})
}
