package testkit_test

import (
	"testing"
	"time"

	"github.com/strokkur/strokkur"
	"github.com/strokkur/strokkur/testkit"
)

// The relay's ledger forgets an evicted transaction, but its scheduler does not while other evictions go on.
func TestWhatIsAcceptedLongAfterItsEvictionIsServed(t *testing.T) {
	withControl(t, "evictions go on", func(t *testing.T, net *testkit.Network, hard bool) {
		origin, relay, late := net.AddNode(defaults()), net.AddNode(defaults()), net.AddNode(defaults())
		deliveries := countDeliveries(relay)
		linkStar(net, relay, origin)
		spent := pay(t, origin, payment{name: "spent", fee: usualFee, size: 200})
		tx := pay(t, origin, payment{name: "payment", fee: usualFee, size: 200})
		net.Run(time.Second)
		relay.Evict(tx)
		run := func(span time.Duration) {
			for range span / (500 * time.Millisecond) {
				if hard {
					relay.Evict(spent)
				}
				net.Run(500 * time.Millisecond)
			}
		}
		run(320 * time.Second)
		submit(t, origin, tx)
		run(3 * time.Second)
		requireDeliveries(t, deliveries, 3)
		net.Connect(late, relay)
		run(10 * time.Second)
		requireWithin(t, net, 5*time.Minute, late, tx)
	})
}

// The second origin and its relay lie behind the node that says Later, and so have not heard of the first submission.
func TestAnUnheardResubmissionRenewsTheWaitAfterLater(t *testing.T) {
	withControl(t, "before the wait ends", func(t *testing.T, net *testkit.Network, hard bool) {
		first, witness, waiting := addPayee(net, defaults()).Node, addPayee(net, defaults()).Node, addPayee(net, defaults())
		relay, second := addPayee(net, defaults()).Node, addPayee(net, defaults()).Node
		waiting.screen = answering(strokkur.Later, "")
		net.Connect(witness, first, waiting.Node)
		net.Connect(relay, second, waiting.Node)
		net.Run(linkTime)
		tx := pay(t, first, payment{name: "payment", fee: usualFee, size: 200})
		net.Run(145 * time.Second)
		if !hard {
			net.Run(10 * time.Second)
		}
		submit(t, second, tx)
		net.Run(10 * time.Second)
		waiting.screen = nil
		requireWithin(t, net, 5*time.Minute, waiting.Node, tx)
	})
}

// One announcement comes directly, and again by a long way round, which adds its delay to the time of the submission.
func TestOneAnnouncementByTwoWaysIsDeliveredOnce(t *testing.T) {
	withControl(t, "two hops of 1.5 s", func(t *testing.T, net *testkit.Network, hard bool) {
		origin, near, far := net.AddNode(defaults()), net.AddNode(defaults()), net.AddNode(defaults())
		deliveries := countDeliveries(near)
		linkAll(net, origin, near, far)
		net.Run(linkTime)
		slow := testkit.Conditions{Delay: 500 * time.Millisecond}
		if hard {
			slow.Delay = 1500 * time.Millisecond
		}
		for _, node := range []*testkit.Node{origin, near} {
			net.SetPath(node, far, slow)
			net.SetPath(far, node, slow)
		}
		net.Run(20 * time.Minute)
		tx := pay(t, origin, payment{name: "payment", fee: usualFee, size: 200})
		net.Run(30 * time.Second)
		near.Evict(tx)
		net.Run(10 * time.Second)
		submit(t, origin, tx)
		net.RunUntil(5*time.Second, func() bool { return *deliveries == 2 })
		net.Run(100 * time.Millisecond)
		near.Evict(tx)
		net.Run(time.Minute)
		requireDeliveries(t, deliveries, 2)
	})
}
