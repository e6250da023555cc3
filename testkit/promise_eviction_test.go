package testkit_test

import (
	"testing"
	"time"

	"github.com/strokkur/strokkur/testkit"
)

// The origin still lacks its second confirmation when its other peer comes back.
func TestAnOriginsQuestionDoesNotHaveAnEvictedTransactionDeliveredAgain(t *testing.T) {
	withControl(t, "evicted", func(t *testing.T, net *testkit.Network, hard bool) {
		origin, relay, other := net.AddNode(defaults()), net.AddNode(defaults()), net.AddNode(defaults())
		deliveries := 0
		other.OnDeliver(func([]byte) { deliveries++ })
		net.Cut(origin, other)
		net.Cut(other, origin)
		linkAll(net, other, relay, origin)
		net.Run(linkTime)
		tx := pay(t, origin, payment{name: "payment", fee: usualFee, size: 200})
		requireWithin(t, net, 5*time.Second, other, tx)
		if hard {
			other.Evict(tx)
		}
		net.Heal()
		net.Run(time.Minute)
		if deliveries != 1 {
			t.Fatalf("one submission was delivered %d times", deliveries)
		}
	})
}
