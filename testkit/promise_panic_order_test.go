package testkit_test

import (
	"testing"
	"time"

	"github.com/strokkur/strokkur/testkit"
)

func TestAPanicKeepsTheOrderOfEvictionsAndSubmissions(t *testing.T) {
	for _, actor := range []testkit.Actor{testkit.Fragmenter, testkit.Reconciler} {
		for name, evictsLast := range map[string]bool{"submitted last": false, "evicted last": true} {
			t.Run(string(actor)+"/"+name, func(t *testing.T) {
				net := newStory(t)
				origin, peer := net.AddNode(defaults()), net.AddNode(defaults())
				tx := pay(t, origin, payment{name: "payment", fee: usualFee, size: 200})
				net.Run(10 * time.Second)

				origin.Panic(actor)
				if evictsLast {
					submit(t, origin, tx)
					origin.Evict(tx)
				} else {
					origin.Evict(tx)
					submit(t, origin, tx)
				}
				net.Run(time.Second)
				linkStar(net, peer, origin)
				net.Run(time.Minute)
				if delivered := peer.Delivered(tx); delivered == evictsLast {
					t.Fatalf("delivered: %v", delivered)
				}
			})
		}
	}
}
