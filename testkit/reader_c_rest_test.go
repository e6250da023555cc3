package testkit_test

import (
	"testing"
	"time"

	"github.com/strokkur/strokkur"
	"github.com/strokkur/strokkur/testkit"
)

// The far node can keep four of the six. The third oldest lies across the end of the half that is kept by age.
func TestALongTransactionThatCannotBeKeptIsNotPulledOverAndOver(t *testing.T) {
	const count, size = 6, 900_000
	withControl(t, "rising fees", func(t *testing.T, net *testkit.Network, hard bool) {
		origin, relay, far := addPayee(net, defaults()), addPayee(net, defaults()), addPayee(net, defaults())
		far.screen = answering(strokkur.Later, "")
		linkStar(net, relay.Node, origin.Node, far.Node)
		var txs [][]byte
		for i := range count {
			p := payment{name: "long", fee: usualFee, size: size}.nth(i)
			if hard {
				p.fee += uint64(i)
			}
			txs = append(txs, p.encode())
		}
		trickle(t, net, origin.Node, time.Second, txs)
		net.Run(40 * time.Second)
		if got := far.Status().BytesReceived; got > 2*count*size {
			t.Fatalf("%d bytes have been received for %d of transactions", got, count*size)
		}
	})
}
