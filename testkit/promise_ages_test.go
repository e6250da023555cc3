package testkit_test

import (
	"testing"
	"time"

	"github.com/strokkur/strokkur"
	"github.com/strokkur/strokkur/testkit"
)

// The origin is back while its peer still remembers all that it has delivered, and no host submits anything again.
func TestARestoredOutboxIsNotDeliveredAgain(t *testing.T) {
	long(t)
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

// The relay judges 64 a second, so 15,000 take it 234 s. Until it answers, the origin holds each of them.
func TestWhatASlowValidatorConfirmsIsPassedOn(t *testing.T) {
	long(t)
	withControl(t, "15,000", func(t *testing.T, net *testkit.Network, hard bool) {
		abandoned := 0
		c := defaults()
		c.OnAbandoned = func([]byte, error) { abandoned++ }
		origin, relay, far := addPayee(net, c), addPayee(net, defaults()), addPayee(net, defaults())
		relay.SetValidationTime(250 * time.Millisecond)
		linkStar(net, relay.Node, origin.Node, far.Node)
		count := 5000
		if hard {
			count = 15_000
		}
		txs := payment{name: "payment", fee: usualFee, size: 100}.times(count)
		submit(t, origin.Node, txs...)
		requireConfirmed(t, net, 10*time.Minute, origin.Node)
		net.Run(time.Minute)
		if got := arrived(far.Node, txs); got+abandoned < count {
			t.Fatalf("%d of %d have passed the relay, which has %d, and the host was told of %d", got, count, arrived(relay.Node, txs), abandoned)
		}
	})
}

// The relay syncs for 200 s. With the default LaterAge it forgets the transaction and pulls it afresh.
func TestWhatIsConfirmedAfterALongLaterAgeIsPassedOn(t *testing.T) {
	withControl(t, "ten minutes", func(t *testing.T, net *testkit.Network, hard bool) {
		c := defaults()
		if hard {
			c.LaterAge = 10 * time.Minute
		}
		origin, relay, far := addPayee(net, defaults()), addPayee(net, c), addPayee(net, defaults())
		relay.screen = answering(strokkur.Later, "")
		linkStar(net, relay.Node, origin.Node, far.Node)
		tx := pay(t, origin.Node, payment{name: "payment", fee: usualFee, size: 200})
		net.Run(200 * time.Second)
		relay.screen = nil
		requireConfirmed(t, net, time.Minute, origin.Node)
		requireWithin(t, net, 5*time.Minute, far.Node, tx)
	})
}

// The host submits again at 200 s, when every node remembers the transaction. One peer says Later until 320 s.
func TestAResubmissionThatOnePeerPostponesIsNotDeliveredAgain(t *testing.T) {
	withControl(t, "120 s", func(t *testing.T, net *testkit.Network, hard bool) {
		origin, healthy, syncing := addPayee(net, defaults()), addPayee(net, defaults()), addPayee(net, defaults())
		syncing.screen = answering(strokkur.Later, "")
		linkAll(net, origin.Node, healthy.Node, syncing.Node)
		net.Run(linkTime)
		tx := pay(t, origin.Node, payment{name: "payment", fee: usualFee, size: 200})
		net.Run(200 * time.Second)
		submit(t, origin.Node, tx)
		net.Run(20 * time.Second)
		if hard {
			net.Run(100 * time.Second)
		}
		syncing.screen = nil
		requireWithin(t, net, time.Minute, syncing.Node, tx)
		net.Run(time.Minute)
		if atPeer, atOrigin := healthy.Status().Delivered, origin.Status().Delivered; atPeer != 1 || atOrigin != 0 {
			t.Fatalf("the healthy peer has delivered it %d times, and its origin %d", atPeer, atOrigin)
		}
	})
}

// The push takes two minutes to leave, and its peer dates the transaction from its start.
func TestALongPushFromASlowOriginReachesALatePeer(t *testing.T) {
	net := newStory(t)
	origin, relay, late := addPayee(net, cappedAt(70_000)).Node, addPayee(net, defaults()).Node, addPayee(net, defaults()).Node
	linkStar(net, relay, origin)
	tx := pay(t, origin, payment{name: "long", fee: usualFee, size: 1 << 20})
	requireWithin(t, net, 400*time.Second, relay, tx)
	net.Run(time.Minute)
	net.Connect(late, relay)
	requireWithin(t, net, time.Minute, late, tx)
}
