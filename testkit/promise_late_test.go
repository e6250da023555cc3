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
