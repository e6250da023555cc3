package testkit_test

// "A transaction leaves its origin's outbox only if a peer has accepted it or the host is told. It then crosses each honest link that has room."
// That holds for a first submission which is confirmed late, and must for a resubmission too.

import (
	"testing"
	"time"

	"github.com/strokkur/strokkur"
	"github.com/strokkur/strokkur/testkit"
)

// The relay ignores the first submission, and says Later to the second. Until it accepts, the origin holds the transaction.
func TestAResubmissionThatIsConfirmedAfterALongLaterAgeIsPassedOn(t *testing.T) {
	withControl(t, "200 s", func(t *testing.T, net *testkit.Network, hard bool) {
		patient := defaults()
		patient.LaterAge = 10 * time.Minute
		origin, relay, far := net.AddNode(defaults()), addPayee(net, patient), net.AddNode(defaults())
		relay.screen = answering(strokkur.Ignore, "")
		linkStar(net, relay.Node, origin, far)
		tx := pay(t, origin, payment{name: "payment", fee: usualFee, size: 200})
		net.Run(10 * time.Second)
		origin.Evict(tx)
		relay.screen = answering(strokkur.Later, "")
		submit(t, origin, tx)
		net.Run(170 * time.Second)
		if hard {
			net.Run(30 * time.Second)
		}
		relay.screen = nil
		requireConfirmed(t, net, time.Minute, origin)
		requireWithin(t, net, 5*time.Minute, far, tx)
	})
}

// All settings are the defaults. The relay judges 16 a second, so 4,000 take it 250 s. In the control they are submitted only once.
func TestResubmissionsThatASlowValidatorConfirmsArePassedOn(t *testing.T) {
	withControl(t, "resubmitted", func(t *testing.T, net *testkit.Network, hard bool) {
		origin, relay, far := net.AddNode(defaults()), addPayee(net, defaults()), net.AddNode(defaults())
		linkStar(net, relay.Node, origin, far)
		txs := payment{name: "payment", fee: usualFee, size: 100}.times(4000)
		if hard {
			relay.screen = answering(strokkur.Ignore, "")
			submit(t, origin, txs...)
			net.Run(5 * time.Second)
			evict(origin, txs)
			net.Run(5 * time.Second)
			relay.screen = nil
		}
		relay.SetValidationTime(time.Second)
		submit(t, origin, txs...)
		requireConfirmed(t, net, 10*time.Minute, origin)
		net.Run(3 * time.Minute)
		if got := arrived(far, txs); got < len(txs) {
			t.Fatalf("%d of %d have passed the relay, which has %d", got, len(txs), arrived(relay.Node, txs))
		}
	})
}
