package testkit_test

import (
	"testing"
	"time"
)

// The first submission waits 50 s for a link. The manual counts two as one for 2 s after it has left.
func TestSubmissionsAreToldApartFromWhenTheFirstHasLeft(t *testing.T) {
	for after, want := range map[time.Duration]int{time.Second: 1, 3 * time.Second: 2} {
		t.Run(after.String(), func(t *testing.T) {
			net := newStory(t)
			origin, relay, far := net.AddNode(defaults()), net.AddNode(defaults()), net.AddNode(defaults())
			deliveries := countDeliveries(far)
			linkStar(net, relay, far)
			tx := pay(t, origin, payment{name: "payment", fee: usualFee, size: 200})
			net.Run(50 * time.Second)
			net.Connect(origin, relay)
			requireWithin(t, net, 5*time.Second, far, tx)
			far.Evict(tx)
			net.Run(after)
			submit(t, origin, tx)
			net.Run(5 * time.Minute)
			requireDeliveries(t, deliveries, want)
		})
	}
}
