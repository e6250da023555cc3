package testkit_test

// A host submits a transaction that one peer has confirmed, and that is still in the outbox.

import (
	"testing"
	"time"

	"github.com/strokkur/strokkur"
	"github.com/strokkur/strokkur/testkit"
)

// The relay ignores the second submission for 5 s. In the control the first has left the outbox.
func TestAnEarlierConfirmationDoesNotStandForAPrivateResubmission(t *testing.T) {
	withControl(t, "still in the outbox", func(t *testing.T, net *testkit.Network, hard bool) {
		private := defaults()
		private.Private = true
		origin, far := net.AddNode(private), net.AddNode(defaults())
		relay, other := addPayee(net, defaults()), addPayee(net, defaults())
		deliveries := countDeliveries(far)
		other.screen = answering(strokkur.Ignore, "")
		net.Connect(origin, other.Node)
		linkStar(net, relay.Node, origin, far)
		tx := pay(t, origin, payment{name: "payment", fee: usualFee, size: 200})
		net.Run(20 * time.Second)
		requireDeliveries(t, deliveries, 1)
		if !hard {
			requireConfirmed(t, net, 3*time.Minute, origin)
		}
		relay.Evict(tx)
		far.Evict(tx)
		relay.screen = answering(strokkur.Ignore, "")
		submit(t, origin, tx)
		net.Run(5 * time.Second)
		relay.screen = nil
		requireConfirmed(t, net, 10*time.Minute, origin)
		net.Run(5 * time.Minute)
		requireDeliveries(t, deliveries, 2)
	})
}

// resubmitWithOnePeer submits a transaction twice, 66 s apart. The origin's other peer is away for the second
// submission and, if hard, for the first too. The relay and the holder have the transaction throughout.
func resubmitWithOnePeer(t *testing.T, net *testkit.Network, hard bool) (origin, relay, holder *testkit.Node, tx []byte) {
	t.Helper()
	origin, relay, holder = net.AddNode(defaults()), net.AddNode(defaults()), net.AddNode(defaults())
	absent := net.AddNode(defaults())
	net.Connect(origin, relay, absent)
	linkStar(net, relay, holder)
	if hard {
		absent.Stop()
	}
	tx = pay(t, origin, payment{name: "payment", fee: usualFee, size: 2000})
	net.Run(66 * time.Second)
	if !hard {
		absent.Stop()
	}
	submit(t, origin, tx)
	net.Run(5 * time.Second)
	return origin, relay, holder, tx
}

// The relay would confirm at any time. A newcomer fetches the transaction from the origin 14 s after the resubmission.
func TestAResubmissionThatAPeerHoldsIsNotServedAsNew(t *testing.T) {
	withControl(t, "still in the outbox", func(t *testing.T, net *testkit.Network, hard bool) {
		origin, _, holder, tx := resubmitWithOnePeer(t, net, hard)
		again := countDeliveries(holder)
		holder.Evict(tx)
		newcomer := net.AddNode(defaults())
		net.Connect(newcomer, holder)
		net.Run(9 * time.Second)
		net.Connect(newcomer, origin)
		net.Run(5 * time.Minute)
		if *again != 0 {
			t.Fatalf("delivered %d more times after an eviction that followed the last submission", *again)
		}
	})
}

// The relay passes the resubmission on, and evicts the transaction 5 s later.
func TestAResubmissionThatAPeerHasPassedOnLeavesTheOutbox(t *testing.T) {
	withControl(t, "still in the outbox", func(t *testing.T, net *testkit.Network, hard bool) {
		origin, relay, _, tx := resubmitWithOnePeer(t, net, hard)
		relay.Evict(tx)
		requireConfirmed(t, net, 10*time.Minute, origin)
	})
}
