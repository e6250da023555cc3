package testkit_test

// A resubmission that is confirmed late is announced again as only inferred. A node that has evicted
// the transaction takes that for the earlier submission, unless the two are 75 s apart.

import (
	"testing"
	"time"

	"github.com/strokkur/strokkur"
	"github.com/strokkur/strokkur/testkit"
)

// The relay says Later to the second submission, for 170 s in the control. Until it accepts, the origin holds the transaction.
func TestAResubmissionThatIsConfirmedLateReachesANodeThatHasEvictedIt(t *testing.T) {
	withControl(t, "200 s", func(t *testing.T, net *testkit.Network, hard bool) {
		patient := defaults()
		patient.LaterAge = 10 * time.Minute
		origin, relay, far := net.AddNode(defaults()), addPayee(net, patient), net.AddNode(defaults())
		deliveries := countDeliveries(far)
		linkStar(net, relay.Node, origin, far)
		tx := pay(t, origin, payment{name: "payment", fee: usualFee, size: 200})
		net.Run(10 * time.Second)
		relay.Evict(tx)
		far.Evict(tx)
		relay.screen = answering(strokkur.Later, "")
		submit(t, origin, tx)
		net.Run(170 * time.Second)
		if hard {
			net.Run(30 * time.Second)
		}
		relay.screen = nil
		requireConfirmed(t, net, time.Minute, origin)
		net.Run(5 * time.Minute)
		requireDeliveries(t, deliveries, 2)
	})
}

// All settings are the defaults. The relay judges 16 a second, so 4,000 take it 250 s. In the control the submissions are 80 s apart.
func TestResubmissionsThatASlowValidatorConfirmsReachANodeThatHasEvictedThem(t *testing.T) {
	withControl(t, "10 s apart", func(t *testing.T, net *testkit.Network, hard bool) {
		origin, relay, far := net.AddNode(defaults()), addPayee(net, defaults()), net.AddNode(defaults())
		deliveries := countDeliveries(far)
		linkStar(net, relay.Node, origin, far)
		txs := payment{name: "payment", fee: usualFee, size: 100}.times(4000)
		submit(t, origin, txs...)
		net.Run(10 * time.Second)
		requireDeliveries(t, deliveries, len(txs))
		evict(relay.Node, txs)
		evict(far, txs)
		if !hard {
			net.Run(70 * time.Second)
		}
		relay.SetValidationTime(time.Second)
		submit(t, origin, txs...)
		requireConfirmed(t, net, 10*time.Minute, origin)
		net.Run(3 * time.Minute)
		requireDeliveries(t, deliveries, 2*len(txs))
	})
}
