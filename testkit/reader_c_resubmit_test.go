package testkit_test

import (
	"testing"
	"time"

	"github.com/strokkur/strokkur"
	"github.com/strokkur/strokkur/testkit"
)

// A host submits at 0 s, 260 s and 310 s. Its node and its peer were restarted at 30 s, so only the relay's memory lapses at 300 s.
func TestAResubmissionPassesARelayWhoseMemoryHasJustLapsed(t *testing.T) {
	withControl(t, "at 260 s too", func(t *testing.T, net *testkit.Network, hard bool) {
		origin, peer, relay, far := addPayee(net, defaults()), addPayee(net, defaults()), addPayee(net, defaults()), addPayee(net, defaults())
		far.screen = answering(strokkur.Ignore, "")
		net.Connect(origin.Node, peer.Node)
		linkStar(net, relay.Node, peer.Node, far.Node)
		tx := pay(t, origin.Node, payment{name: "payment", fee: usualFee, size: 200})
		net.Run(30 * time.Second)
		for _, node := range []*payee{origin, peer} {
			node.Stop()
			node.Start()
		}
		net.Run(230 * time.Second)
		if hard {
			submit(t, origin.Node, tx)
		}
		net.Run(50 * time.Second)
		far.screen = nil
		submit(t, origin.Node, tx)
		requireWithin(t, net, time.Minute, far.Node, tx)
	})
}
