package testkit_test

// "Two submissions count as one within 2 s." But one that finds the transaction waiting in the outbox takes the time of that.

import (
	"testing"
	"time"

	"github.com/strokkur/strokkur/testkit"
)

// The second origin has had the transaction. It has no link until just after its host's last submission, which comes 30 s after any other.
func TestASubmissionOfWhatWaitsInTheOutboxKeepsItsOwnTime(t *testing.T) {
	withControl(t, "already waiting", func(t *testing.T, net *testkit.Network, hard bool) {
		first, second := net.AddNode(defaults()), net.AddNode(defaults())
		peer, far := net.AddNode(defaults()), net.AddNode(defaults())
		deliveries := countDeliveries(far)
		linkStar(net, peer, first, second, far)
		tx := pay(t, first, payment{name: "payment", fee: usualFee, size: 200})
		net.Run(10 * time.Second)
		far.Evict(tx)
		peer.Disconnect(second)
		second.Disconnect(peer)
		net.Run(10 * time.Second)
		if hard {
			submit(t, second, tx)
		}
		net.Run(10 * time.Second)
		submit(t, first, tx)
		net.Run(10 * time.Second)
		requireDeliveries(t, deliveries, 2)
		far.Evict(tx)
		net.Run(20 * time.Second)

		submit(t, second, tx)
		net.Connect(second, peer)
		requireConfirmed(t, net, 10*time.Second, second)
		net.Run(5 * time.Minute)
		requireDeliveries(t, deliveries, 3)
	})
}
