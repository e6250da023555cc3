package testkit_test

import (
	"testing"
	"time"

	"github.com/strokkur/strokkur"
	"github.com/strokkur/strokkur/testkit"
)

// The relay judges 64 a second, so 15,000 take it 234 s. Until it answers, the origin holds each of them.
func TestWhatASlowValidatorConfirmsIsPassedOn(t *testing.T) {
	withControl(t, "15,000", func(t *testing.T, net *testkit.Network, hard bool) {
		abandoned := 0
		c := defaults()
		c.OnAbandoned = func([]byte, error) { abandoned++ }
		origin, relay, far := addPayee(net, c), addPayee(net, defaults()), addPayee(net, defaults())
		relay.SetValidationTime(250 * time.Millisecond)
		linkStar(net, relay.Node, origin.Node, far.Node)
		count := 5000
		if hard {
			count = 15_000
		}
		txs := payment{name: "payment", fee: usualFee, size: 100}.times(count)
		submit(t, origin.Node, txs...)
		requireConfirmed(t, net, 10*time.Minute, origin.Node)
		net.Run(time.Minute)
		if got := arrived(far.Node, txs); got+abandoned < count {
			t.Fatalf("%d of %d have passed the relay, which has %d, and the host was told of %d", got, count, arrived(relay.Node, txs), abandoned)
		}
	})
}

// The relay syncs for 200 s. With the default LaterAge it forgets the transaction and pulls it afresh.
func TestWhatIsConfirmedAfterALongLaterAgeIsPassedOn(t *testing.T) {
	withControl(t, "ten minutes", func(t *testing.T, net *testkit.Network, hard bool) {
		c := defaults()
		if hard {
			c.LaterAge = 10 * time.Minute
		}
		origin, relay, far := addPayee(net, defaults()), addPayee(net, c), addPayee(net, defaults())
		relay.screen = answering(strokkur.Later, "")
		linkStar(net, relay.Node, origin.Node, far.Node)
		tx := pay(t, origin.Node, payment{name: "payment", fee: usualFee, size: 200})
		net.Run(200 * time.Second)
		relay.screen = nil
		requireConfirmed(t, net, time.Minute, origin.Node)
		requireWithin(t, net, 5*time.Minute, far.Node, tx)
	})
}

// The host submits again at 200 s, when every node remembers the transaction. One peer says Later until 320 s.
func TestAResubmissionThatOnePeerPostponesIsNotDeliveredAgain(t *testing.T) {
	withControl(t, "120 s", func(t *testing.T, net *testkit.Network, hard bool) {
		origin, healthy, syncing := addPayee(net, defaults()), addPayee(net, defaults()), addPayee(net, defaults())
		syncing.screen = answering(strokkur.Later, "")
		linkAll(net, origin.Node, healthy.Node, syncing.Node)
		net.Run(linkTime)
		tx := pay(t, origin.Node, payment{name: "payment", fee: usualFee, size: 200})
		net.Run(200 * time.Second)
		submit(t, origin.Node, tx)
		net.Run(20 * time.Second)
		if hard {
			net.Run(100 * time.Second)
		}
		syncing.screen = nil
		requireWithin(t, net, time.Minute, syncing.Node, tx)
		net.Run(time.Minute)
		if atPeer, atOrigin := healthy.Status().Delivered, origin.Status().Delivered; atPeer != 1 || atOrigin != 0 {
			t.Fatalf("the healthy peer has delivered it %d times, and its origin %d", atPeer, atOrigin)
		}
	})
}

// The nodes lie in a line, and the middle one ignores the transaction at first. So neither
// the second origin nor its peer has heard of it when it is submitted again.
func TestAResubmissionBehindTheNodeThatIgnoredItIsJudgedAfresh(t *testing.T) {
	for name, size := range map[string]int{"pushed": 200, "in chunks": 50_000} {
		t.Run(name, func(t *testing.T) {
			withControl(t, "after 30 s", func(t *testing.T, net *testkit.Network, hard bool) {
				first, second, middle := addPayee(net, defaults()), addPayee(net, defaults()), addPayee(net, defaults())
				middle.screen = answering(strokkur.Ignore, "")
				linkStar(net, addPayee(net, defaults()).Node, first.Node, middle.Node)
				linkStar(net, addPayee(net, defaults()).Node, second.Node, middle.Node)
				tx := pay(t, first.Node, payment{name: "payment", fee: usualFee, size: size})
				net.Run(30 * time.Second)
				if !hard {
					net.Run(time.Minute)
				}
				middle.screen = nil
				submit(t, second.Node, tx)
				requireWithin(t, net, 5*time.Minute, middle.Node, tx)
			})
		})
	}
}
