package testkit_test

// "A transaction that the host has evicted is delivered again only for a later submission",
// and such a submission "asks every node that is linked at the time".

import (
	"testing"
	"time"

	"github.com/strokkur/strokkur"
	"github.com/strokkur/strokkur/testkit"
)

func countDeliveries(node *testkit.Node) *int {
	count := new(int)
	node.OnDeliver(func([]byte) { *count++ })
	return count
}

func requireDeliveries(t *testing.T, got *int, want int) {
	t.Helper()
	if *got != want {
		t.Fatalf("%d submissions were delivered %d times", want, *got)
	}
}

// The origin lacks its second confirmation, and so keeps asking the peer that has evicted the transaction.
func TestARetransmittedQuestionDoesNotBringBackAnEvictedTransaction(t *testing.T) {
	withControl(t, "lossy", func(t *testing.T, net *testkit.Network, hard bool) {
		origin, relay, other := net.AddNode(defaults()), net.AddNode(defaults()), net.AddNode(defaults())
		deliveries := countDeliveries(other)
		net.Cut(origin, other)
		net.Cut(other, origin)
		linkAll(net, other, relay, origin)
		net.Run(linkTime)
		tx := pay(t, origin, payment{name: "payment", fee: usualFee, size: 200})
		requireWithin(t, net, 5*time.Second, other, tx)
		other.Evict(tx)
		net.Heal()
		net.Run(10 * time.Second)
		for range 30 {
			if hard {
				net.Cut(origin, other)
			}
			net.Run(time.Second)
			net.Heal()
			net.Run(time.Second)
		}
		requireDeliveries(t, deliveries, 1)
	})
}

// The origin is cut off before it hears a confirmation, and comes back after a retention period.
func TestALateConfirmationDoesNotBringBackAnEvictedTransaction(t *testing.T) {
	withControl(t, "away for 160 s", func(t *testing.T, net *testkit.Network, hard bool) {
		origin, relay, far := net.AddNode(defaults()), net.AddNode(defaults()), net.AddNode(defaults())
		deliveries := countDeliveries(far)
		linkStar(net, relay, origin, far)
		net.Cut(relay, origin)
		tx := pay(t, origin, payment{name: "payment", fee: usualFee, size: 200})
		requireWithin(t, net, 5*time.Second, far, tx)
		net.Partition(origin)
		net.Run(100 * time.Second)
		far.Evict(tx)
		if hard {
			net.Run(60 * time.Second)
		}
		net.Heal()
		net.Run(time.Minute)
		requireDeliveries(t, deliveries, 1)
	})
}

func TestOneResubmissionIsDeliveredOnceToAHostThatEvictsAtOnce(t *testing.T) {
	withControl(t, "evicts again", func(t *testing.T, net *testkit.Network, hard bool) {
		origin, peer := net.AddNode(defaults()), net.AddNode(defaults())
		deliveries := countDeliveries(peer)
		linkStar(net, peer, origin)
		tx := pay(t, origin, payment{name: "payment", fee: usualFee, size: 200})
		requireWithin(t, net, 5*time.Second, peer, tx)
		peer.Evict(tx)
		net.Run(30 * time.Second)
		submit(t, origin, tx)
		net.RunUntil(5*time.Second, func() bool { return *deliveries == 2 })
		net.Run(100 * time.Millisecond)
		if hard {
			peer.Evict(tx)
		}
		net.Run(time.Minute)
		requireDeliveries(t, deliveries, 2)
	})
}

func TestAResubmissionThatThePeerFirstIgnoresReachesTheNodesBehindIt(t *testing.T) {
	withControl(t, "ignored for 3 s", func(t *testing.T, net *testkit.Network, hard bool) {
		origin, peer, far := addPayee(net, defaults()).Node, addPayee(net, defaults()), addPayee(net, defaults()).Node
		deliveries := countDeliveries(far)
		linkStar(net, peer.Node, origin, far)
		tx := pay(t, origin, payment{name: "payment", fee: usualFee, size: 200})
		net.Run(100 * time.Second)
		for _, node := range []*testkit.Node{origin, peer.Node, far} {
			node.Evict(tx)
		}
		net.Run(10 * time.Second)
		if hard {
			peer.screen = answering(strokkur.Ignore, "")
		}
		submit(t, origin, tx)
		net.Run(3 * time.Second)
		peer.screen = nil
		requireConfirmed(t, net, time.Minute, origin)
		net.Run(3 * time.Minute)
		requireDeliveries(t, deliveries, 2)
	})
}

// The second origin has joined too late to hear of the first submission, 200 s before its own.
func TestAResubmissionJustAfterAnEvictionReachesTheNodesBehindThePeer(t *testing.T) {
	withControl(t, "a second after", func(t *testing.T, net *testkit.Network, hard bool) {
		first, peer, far := net.AddNode(defaults()), net.AddNode(defaults()), net.AddNode(defaults())
		deliveries := countDeliveries(far)
		linkStar(net, peer, first, far)
		tx := pay(t, first, payment{name: "payment", fee: usualFee, size: 200})
		net.Run(200 * time.Second)
		second := net.AddNode(defaults())
		linkStar(net, peer, second)
		for _, node := range []*testkit.Node{first, peer, far} {
			node.Evict(tx)
		}
		net.Run(time.Second)
		if !hard {
			net.Run(5 * time.Second)
		}
		submit(t, second, tx)
		requireConfirmed(t, net, time.Minute, second)
		net.Run(3 * time.Minute)
		requireDeliveries(t, deliveries, 2)
	})
}
