package testkit_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/strokkur/strokkur"
	"github.com/strokkur/strokkur/testkit"
)

// nonces returns so many senders' chains, one nonce of every sender at a time.
func nonces(senders, each, size int, fee func() uint64) (txs [][]byte) {
	for nonce := range each {
		for sender := range senders {
			p := payment{name: fmt.Sprint(sender, "/", nonce), fee: fee(), size: size}
			if nonce > 0 {
				p.parent = fmt.Sprint(sender, "/", nonce-1)
			}
			txs = append(txs, p.encode())
		}
	}
	return txs
}

// The far node says Later for 10 s, in which 10 MB of chains come. Its link can keep 4 MiB of them.
func TestChainsOfMixedFeesReachANodeThatWasSyncing(t *testing.T) {
	long(t)
	for name, add := range map[string]func(*testkit.Network, strokkur.Config) *payee{"names": addNamingPayee, "no names": addPayee} {
		t.Run(name, func(t *testing.T) {
			withControl(t, "mixed fees", func(t *testing.T, net *testkit.Network, hard bool) {
				origin, relay, far := add(net, defaults()), add(net, defaults()), add(net, defaults())
				far.screen = answering(strokkur.Later, "")
				linkStar(net, relay.Node, origin.Node, far.Node)
				txs := nonces(20, 50, 10_000, func() uint64 {
					if hard {
						return usualFee + net.Rand().Uint64N(usualFee)
					}
					return usualFee
				})
				inBursts(t, net, origin.Node, 20, 200*time.Millisecond, txs)
				far.screen = nil
				far.StateChanged()
				if !poll(net, 5*time.Minute, func() bool { return arrived(far.Node, txs) == len(txs) }) {
					t.Fatalf("%d of %d have arrived, and the origin holds %d", arrived(far.Node, txs), len(txs), origin.Status().Unconfirmed)
				}
			})
		})
	}
}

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
