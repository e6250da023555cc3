package testkit_test

import (
	"testing"
	"time"

	"github.com/strokkur/strokkur/testkit"
)

// The outbox sends 10 MB of chains by rank, so children leave before their parents and seem the older.
// The link can keep 4 MiB of them, and the hosts give no names.
func TestABurstOfChainsOfMixedFeesReachesAHealthyPeer(t *testing.T) {
	withControl(t, "mixed fees", func(t *testing.T, net *testkit.Network, hard bool) {
		origin, peer := addPayee(net, defaults()), addPayee(net, defaults())
		linkStar(net, peer.Node, origin.Node)
		txs := nonces(20, 50, 10_000, func() uint64 {
			if hard {
				return usualFee + net.Rand().Uint64N(usualFee)
			}
			return usualFee
		})
		submit(t, origin.Node, txs...)
		if !poll(net, 2*time.Minute, func() bool { return arrived(peer.Node, txs) == len(txs) }) {
			t.Fatalf("%d of %d have arrived, and the origin holds %d", arrived(peer.Node, txs), len(txs), origin.Status().Unconfirmed)
		}
	})
}
