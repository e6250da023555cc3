package testkit_test

// A node holds a transaction when it is resubmitted, and evicts it afterwards. No host submits it after that, and its origin
// has a confirmation. In the controls the submissions are 80 s apart, so the holder has retained it afresh.

import (
	"testing"
	"time"

	"github.com/strokkur/strokkur"
	"github.com/strokkur/strokkur/testkit"
)

// The origin lacks its second confirmation, and asks the holder when they link.
func TestAQuestionAboutAPassedResubmissionDoesNotUndoAnEviction(t *testing.T) {
	withControl(t, "10 s apart", func(t *testing.T, net *testkit.Network, hard bool) {
		origin, relay, holder, absent := net.AddNode(defaults()), net.AddNode(defaults()), net.AddNode(defaults()), net.AddNode(defaults())
		deliveries := countDeliveries(holder)
		net.Connect(origin, relay, absent)
		linkStar(net, relay, holder)
		tx := pay(t, origin, payment{name: "payment", fee: usualFee, size: 200})
		net.Run(10 * time.Second)
		if !hard {
			net.Run(70 * time.Second)
		}
		absent.Stop()
		submit(t, origin, tx)
		net.Run(10 * time.Second)
		holder.Evict(tx)
		net.Run(5 * time.Second)
		net.Connect(origin, holder)
		net.Run(5 * time.Minute)
		requireDeliveries(t, deliveries, 1)
	})
}

// No link changes. The origin's other peer ignores the transaction until 80 s after the resubmission, and then announces that itself.
func TestASecondAnnouncementOfAPassedResubmissionDoesNotUndoAnEviction(t *testing.T) {
	withControl(t, "10 s apart", func(t *testing.T, net *testkit.Network, hard bool) {
		origin, relay, holder := net.AddNode(defaults()), net.AddNode(defaults()), net.AddNode(defaults())
		slow := addPayee(net, defaults())
		deliveries := countDeliveries(holder)
		net.Connect(origin, relay, slow.Node)
		linkStar(net, holder, relay, slow.Node)
		tx := pay(t, origin, payment{name: "payment", fee: usualFee, size: 200})
		net.Run(10 * time.Second)
		if !hard {
			net.Run(70 * time.Second)
		}
		slow.Evict(tx)
		slow.screen = answering(strokkur.Ignore, "")
		submit(t, origin, tx)
		net.Run(10 * time.Second)
		holder.Evict(tx)
		net.Run(70 * time.Second)
		slow.screen = nil
		net.Run(5 * time.Minute)
		requireDeliveries(t, deliveries, 1)
	})
}
