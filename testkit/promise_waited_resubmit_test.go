package testkit_test

// A resubmission waits in the outbox while its origin has no link. A peer that still holds the
// transaction then dates it half a retention period back, although the origin's copy is young.

import (
	"testing"
	"time"

	"github.com/strokkur/strokkur"
	"github.com/strokkur/strokkur/testkit"
)

// resubmitAlone submits a transaction while its origin has no link, and links that again after 80 s, or 20 s in the control.
func resubmitAlone(t *testing.T, net *testkit.Network, hard bool, tx []byte, origin *testkit.Node, peers ...*testkit.Node) {
	t.Helper()
	for _, peer := range peers {
		origin.Disconnect(peer)
	}
	net.Run(10 * time.Second)
	submit(t, origin, tx)
	net.Run(20 * time.Second)
	if hard {
		net.Run(time.Minute)
	}
	net.Connect(origin, peers...)
}

// The far node has the announcement from the holder first, and a second later from the peer that has had to judge it.
func TestAResubmissionThatWaitedForALinkIsDeliveredOnce(t *testing.T) {
	withControl(t, "80 s", func(t *testing.T, net *testkit.Network, hard bool) {
		origin, holder, far := net.AddNode(defaults()), net.AddNode(defaults()), net.AddNode(defaults())
		slow := addPayee(net, defaults()).Node
		net.SetPath(slow, far, testkit.Conditions{Delay: 60 * time.Millisecond})
		net.Connect(origin, holder, slow)
		net.Connect(far, holder, slow)
		net.Run(linkTime)
		tx := pay(t, origin, payment{name: "payment", fee: usualFee, size: 200})
		deliveries := new(int)
		far.OnDeliver(func([]byte) {
			*deliveries++
			net.After(200*time.Millisecond, func() { far.Evict(tx) })
		})
		net.Run(10 * time.Second)
		requireDeliveries(t, deliveries, 1)
		slow.Evict(tx)
		slow.SetValidationTime(1200 * time.Millisecond)

		resubmitAlone(t, net, hard, tx, origin, holder, slow)
		net.Run(time.Minute)
		requireDeliveries(t, deliveries, 2)
	})
}

// The relay accepts it two minutes after it has left the outbox, which is within the retention period and LaterAge.
func TestAResubmissionThatWaitedForALinkPassesARelayThatPostponesIt(t *testing.T) {
	withControl(t, "80 s", func(t *testing.T, net *testkit.Network, hard bool) {
		origin, holder, far := net.AddNode(defaults()), net.AddNode(defaults()), net.AddNode(defaults())
		relay := addPayee(net, defaults())
		relay.screen = answering(strokkur.Ignore, "")
		net.Connect(origin, holder)
		linkStar(net, relay.Node, holder, far)
		tx := pay(t, origin, payment{name: "payment", fee: usualFee, size: 200})
		net.Run(10 * time.Second)
		relay.screen = answering(strokkur.Later, "")

		resubmitAlone(t, net, hard, tx, origin, holder)
		requireConfirmed(t, net, 10*time.Second, origin)
		net.Run(2 * time.Minute)
		relay.screen = nil
		requireWithin(t, net, 10*time.Second, relay.Node, tx)
		requireWithin(t, net, 5*time.Minute, far, tx)
	})
}
