package testkit_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/strokkur/strokkur/testkit"
)

// holder is a host that counts its deliveries of one transaction.
type holder struct {
	*payee
	holds      bool
	since      time.Duration
	deliveries int
}

func oneOf[T any](net *testkit.Network, choices ...T) T {
	return choices[net.Rand().IntN(len(choices))]
}

// randomHolders links so many hosts in a random connected graph, on random paths.
func randomHolders(net *testkit.Network, count int) (hosts []*holder) {
	r := net.Rand()
	net.SetConditions(testkit.Conditions{
		Delay:             oneOf[time.Duration](net, 5, 20, 150) * time.Millisecond,
		Loss:              oneOf(net, 0, 0, 0.05),
		CongestionControl: oneOf(net, false, true),
	})
	for i := range count {
		c := defaults()
		c.Private = r.IntN(5) == 0
		c.DisableRouting = r.IntN(8) == 0
		h := &holder{payee: addPayee(net, c)}
		h.SetValidationTime(oneOf[time.Duration](net, 0, 0, 0, 300, 2200) * time.Millisecond)
		h.OnDeliver(func([]byte) {
			h.deliveries++
			h.since = net.Now()
		})
		certain := r.IntN(max(i, 1))
		for j, other := range hosts {
			if j == certain || r.IntN(4) == 0 {
				net.Connect(h.Node, other.Node)
			}
		}
		hosts = append(hosts, h)
	}
	net.Run(10 * time.Second)
	return hosts
}

// The manual says when a resubmission is promised. Each host that has evicted the transaction then gets it exactly once.
func TestPromisedResubmissionsAreDeliveredOnce(t *testing.T) {
	const remembered = 280 * time.Second
	for seed := range uint64(20) {
		t.Run(fmt.Sprint(seed+1), func(t *testing.T) {
			net := testkit.New(t, seed+1)
			hosts := randomHolders(net, 6)
			tx := payment{name: "payment", fee: usualFee, size: oneOf(net, 100, 600, 3000, 40000)}.encode()
			for range 6 {
				origin := oneOf(net, hosts...)
				mayForget := map[*holder]bool{}
				for _, h := range hosts {
					if h.holds && oneOf(net, false, true) {
						h.Evict(tx)
						h.holds = false
					}
					h.deliveries = 0
					mayForget[h] = h != origin && net.Now()-h.since > remembered
				}
				if !origin.holds || net.Now()-origin.since > 2*defaults().Retention {
					origin.since = net.Now()
				}
				origin.holds = true
				submit(t, origin.Node, tx)
				requireConfirmed(t, net, 200*time.Second, origin.Node)
				net.Run(oneOf[time.Duration](net, 25, 40, 70, 135, 270, 290, 330) * time.Second)

				for _, h := range hosts {
					lacked := !h.holds
					if h.deliveries > 1 || lacked && h.deliveries == 0 || !lacked && !mayForget[h] && h.deliveries > 0 {
						t.Fatalf("at %v: %v delivered it %d times; it lacked it: %v", net.Now(), h.Node, h.deliveries, lacked)
					}
					h.holds = true
				}
			}
		})
	}
}
