package testkit_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/strokkur/strokkur/testkit"
)

// The relay is given twice what its uplink carries.
func TestAnOverloadedRelaySendsWholeTransactions(t *testing.T) {
	long(t)
	const bits, span = 2_000_000, 60 * time.Second
	for _, size := range []int{4000, 10_000, 30_000} {
		t.Run(fmt.Sprint(size), func(t *testing.T) {
			net := newStory(t)
			origin, relay, leaf := addPayee(net, defaults()).Node, addPayee(net, cappedAt(bits)).Node, addPayee(net, defaults()).Node
			linkStar(net, relay, origin, leaf)
			carried := bits / 8 * int(span.Seconds())
			txs := payment{name: "payment", fee: usualFee, size: size}.times(2 * carried / size)
			trickle(t, net, origin, span/time.Duration(len(txs)), txs)

			useful := countDelivered(leaf, txs) * size
			if useful < carried/2 {
				t.Errorf("the leaf has delivered %d kB of the %d kB that the uplink carries", useful/1000, carried/1000)
			}
			defer net.RequireNoHonestPunished()
			requireAll(t, net, 3*time.Minute, leaf, txs)
		})
	}
}

// The relay is given 1.6 times what its uplink carries, for 40 s. Each transaction is short enough to leave in one turn.
func TestAChainCrossesALinkThatHasShedSomeOfIt(t *testing.T) {
	long(t)
	withControl(t, "chain", func(t *testing.T, net *testkit.Network, hard bool) {
		origin, leaf := addNamingPayee(net, defaults()).Node, addNamingPayee(net, defaults()).Node
		linkStar(net, addNamingPayee(net, cappedAt(2_000_000)).Node, origin, leaf)
		p := payment{name: "payment", fee: usualFee, size: 800}
		txs := p.times(20_000)
		if hard {
			txs = p.chain(len(txs))
		}
		inBursts(t, net, origin, 10, 20*time.Millisecond, txs)
		requireAll(t, net, 4*time.Minute, leaf, txs)
	})
}
