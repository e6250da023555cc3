package testkit_test

import (
	"testing"
	"time"

	"github.com/strokkur/strokkur"
	"github.com/strokkur/strokkur/testkit"
)

// The relay takes 250 s to judge 4,000. The origin's other peer ignores them, and pulls each again whenever it is asked.
func TestWhatIsConfirmedLateIsPassedOnAlthoughAnotherPeerKeptPullingIt(t *testing.T) {
	withControl(t, "picky peer", func(t *testing.T, net *testkit.Network, hard bool) {
		abandoned := 0
		c := defaults()
		c.OnAbandoned = func([]byte, error) { abandoned++ }
		origin, relay, far := addPayee(net, c), addPayee(net, defaults()), addPayee(net, defaults())
		relay.SetValidationTime(time.Second)
		if hard {
			picky := addPayee(net, defaults())
			picky.screen = answering(strokkur.Ignore, "")
			net.Connect(picky.Node, origin.Node)
		}
		linkStar(net, relay.Node, origin.Node, far.Node)
		txs := payment{name: "payment", fee: usualFee, size: 100}.times(4000)
		submit(t, origin.Node, txs...)
		requireConfirmed(t, net, 10*time.Minute, origin.Node)
		net.Run(time.Minute)
		if got := arrived(far.Node, txs); got+abandoned < len(txs) {
			t.Fatalf("%d of %d have passed the relay, which has %d, and the host was told of %d", got, len(txs), arrived(relay.Node, txs), abandoned)
		}
	})
}

// The relay takes 250 s to judge 4,000. The host closes its node as soon as Flush would return.
func TestWhatIsConfirmedLateIsPassedOnAlthoughTheOriginThenStops(t *testing.T) {
	withControl(t, "stops", func(t *testing.T, net *testkit.Network, hard bool) {
		origin, relay, far := addPayee(net, defaults()), addPayee(net, defaults()), addPayee(net, defaults())
		relay.SetValidationTime(time.Second)
		linkStar(net, relay.Node, origin.Node, far.Node)
		txs := payment{name: "payment", fee: usualFee, size: 100}.times(4000)
		submit(t, origin.Node, txs...)
		requireConfirmed(t, net, 10*time.Minute, origin.Node)
		if hard {
			origin.Stop()
		}
		net.Run(time.Minute)
		if got := arrived(far.Node, txs); got < len(txs) {
			t.Fatalf("%d of %d have passed the relay, which has %d", got, len(txs), arrived(relay.Node, txs))
		}
	})
}

// The bridge syncs for almost a retention period. Its peer in the cluster hears from twelve, and came too late for the origin's beacon.
func TestWhatIsAcceptedTooLateForARoundIsOfferedToEveryPeer(t *testing.T) {
	withControl(t, "146 s", func(t *testing.T, net *testkit.Network, hard bool) {
		origin, relay, bridge := addPayee(net, defaults()), addPayee(net, defaults()), addPayee(net, defaults())
		bridge.screen = answering(strokkur.Later, "payment")
		linkStar(net, relay.Node, origin.Node, bridge.Node)
		txs := payment{name: "payment", fee: usualFee, size: 200}.times(100)
		submit(t, origin.Node, txs...)
		net.Run(time.Second)

		cluster := addPayees(net, 12, defaults(), addPayee)
		linkAll(net, cluster...)
		net.Connect(bridge.Node, cluster[0])
		seconds := 120
		if hard {
			seconds = 146
		}
		trickle(t, net, cluster[3], 500*time.Millisecond, payment{name: "before", fee: usualFee, size: 200}.times(2*seconds))
		bridge.screen = nil
		bridge.StateChanged()
		trickle(t, net, cluster[3], 500*time.Millisecond, payment{name: "after", fee: usualFee, size: 200}.times(60))
		for _, node := range cluster {
			requireAll(t, net, time.Minute, node, txs)
		}
	})
}

// The bridge is patient, and accepts after 160 s more than one offer holds. No round lists what is that old.
func TestNoRoundTakesThePlaceOfOffersThatAreTooOldForIt(t *testing.T) {
	withControl(t, "2,000", func(t *testing.T, net *testkit.Network, hard bool) {
		patient := defaults()
		patient.LaterAge = 10 * time.Minute
		origin, relay, bridge, far := addPayee(net, defaults()), addPayee(net, defaults()), addPayee(net, patient), addPayee(net, defaults())
		bridge.screen = answering(strokkur.Later, "payment")
		net.Connect(far.Node, bridge.Node)
		linkStar(net, relay.Node, origin.Node, bridge.Node)
		count := 100
		if hard {
			count = 2000
		}
		txs := payment{name: "payment", fee: usualFee, size: 200}.times(count)
		submit(t, origin.Node, txs...)
		net.Run(160 * time.Second)
		bridge.screen = nil
		bridge.StateChanged()
		requireAll(t, net, time.Minute, far.Node, txs)
	})
}
