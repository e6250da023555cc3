package testkit_test

import (
	"testing"
	"time"

	"github.com/strokkur/strokkur"
	"github.com/strokkur/strokkur/testkit"
)

// requireAll runs until a node has delivered all the transactions, and fails if that takes longer than limit.
func requireAll(t *testing.T, net *testkit.Network, limit time.Duration, node *testkit.Node, txs [][]byte) {
	t.Helper()
	began, before := net.Now(), node.Status().BytesReceived
	lacking := txs
	for len(lacking) > 0 && net.Now() < began+limit {
		net.Run(time.Second)
		for len(lacking) > 0 && node.Delivered(lacking[0]) {
			lacking = lacking[1:]
		}
	}
	if len(lacking) > 0 {
		t.Fatalf("%v has %d of %d after %v, for %d kB received",
			node, countDelivered(node, txs), len(txs), limit, (node.Status().BytesReceived-before)/1000)
	}
	t.Logf("%v had all after %v, for %d kB received", node, net.Now()-began, (node.Status().BytesReceived-before)/1000)
}

func countDelivered(node *testkit.Node, txs [][]byte) (count int) {
	for _, tx := range txs {
		if node.Delivered(tx) {
			count++
		}
	}
	return count
}

// Only the outbox still holds the transactions, so the log earns the link no budget.
func TestLongTransactionsLeaveAnOriginThatWasAloneForTheRetention(t *testing.T) {
	for name, c := range map[string]struct{ count, size, largest int }{
		"eight of 1 MiB": {8, 1 << 20, 1 << 20},
		"one of 2 MiB":   {1, 2 << 20, 2 << 20},
	} {
		t.Run(name, func(t *testing.T) {
			withControl(t, "alone", func(t *testing.T, net *testkit.Network, hard bool) {
				net.SetConditions(testkit.Conditions{Delay: 5 * time.Millisecond})
				config := defaults()
				config.MaxTransactionSize = c.largest
				origin, peer := addPayee(net, config).Node, addPayee(net, config).Node
				linkStar(net, origin, peer)
				peer.Stop()
				txs := payment{name: "long", size: c.size}.times(c.count)
				submit(t, origin, txs...)
				net.Run(time.Minute)
				if hard {
					net.Run(2 * time.Minute)
				}
				peer.Start()
				requireAll(t, net, time.Minute, peer, txs)
			})
		})
	}
}

// The path has no limit and no loss. It is only long.
func TestANodeCatchesUpOverALongPath(t *testing.T) {
	for _, delay := range []time.Duration{450 * time.Millisecond, 550 * time.Millisecond, 750 * time.Millisecond} {
		t.Run(delay.String(), func(t *testing.T) {
			net := newStory(t)
			origin, relay, far := addPayee(net, defaults()).Node, addPayee(net, defaults()).Node, addPayee(net, defaults()).Node
			linkStar(net, relay, origin)
			txs := payment{name: "payment", size: 1000}.times(3000)
			submit(t, origin, txs...)
			requireConfirmed(t, net, 10*time.Second, origin)

			net.SetPath(relay, far, testkit.Conditions{Delay: delay})
			net.SetPath(far, relay, testkit.Conditions{Delay: delay})
			net.Connect(far, relay)
			requireAll(t, net, 3*time.Minute, far, txs)
		})
	}
}

// The two logs have much in common, so a sketch finds the chain, in no order. It is longer than a link may have postponed.
func TestANodeCatchesUpWithAChainThatASketchFinds(t *testing.T) {
	long(t)
	for name, c := range map[string]struct{ count, size, common int }{
		"long":  {100, 100_000, 3000},
		"short": {1000, 10_000, 10_000},
	} {
		t.Run(name, func(t *testing.T) {
			withControl(t, "chain", func(t *testing.T, net *testkit.Network, hard bool) {
				nodes := addPayees(net, 3, defaults(), addNamingPayee)
				origin, relay, away := nodes[0], nodes[1], nodes[2]
				linkStar(net, relay, origin, away)
				submit(t, origin, payment{name: "earlier", fee: usualFee, size: 100}.times(c.common)...)
				net.RequireAcceptance(10 * time.Second)

				away.Disconnect(relay)
				net.Run(time.Second)
				missed := payment{name: "missed", fee: usualFee, size: c.size}
				txs := missed.times(c.count)
				if hard {
					txs = missed.chain(c.count)
				}
				inBursts(t, net, origin, c.count/50, 100*time.Millisecond, txs)
				requireConfirmed(t, net, 10*time.Second, origin)
				net.Run(2 * time.Second)
				net.Connect(away, relay)
				requireAll(t, net, 3*time.Minute, away, txs)
			})
		})
	}
}

// The honest peer's offer comes while the liar's copy is with the validator.
func TestATrueAgeCountsAlthoughItComesBeforeTheVerdict(t *testing.T) {
	withControl(t, "liar", func(t *testing.T, net *testkit.Network, hard bool) {
		nodes := addPayees(net, 5, defaults(), addPayee)
		origin, liar, honest, relay, late := nodes[0], nodes[1], nodes[2], nodes[3], nodes[4]
		if hard {
			liar.AgeChunks()
		}
		honest.SetValidationTime(700 * time.Millisecond)
		relay.SetValidationTime(time.Second)
		net.Connect(origin, liar, honest)
		net.Connect(relay, liar, honest)
		net.Run(linkTime)

		tx := pay(t, origin, payment{name: "long", size: 100_000})
		requireWithin(t, net, 5*time.Second, relay, tx)
		net.Run(20 * time.Second)
		net.Connect(late, relay)
		requireWithin(t, net, 10*time.Second, late, tx)
	})
}

// Each host says Later for half a minute. The kit fails the story on the second delivery.
func TestRelaysThatPostponeAnOldTransactionDoNotMakeItYounger(t *testing.T) {
	net := newStory(t)
	origin, first := addPayee(net, defaults()).Node, addPayee(net, defaults()).Node
	linkStar(net, first, origin)
	pay(t, origin, payment{name: "payment", size: 200})
	net.Run(140 * time.Second)

	var relays []*payee
	last := first
	for range 6 {
		relay := addPayee(net, defaults())
		relay.screen = answering(strokkur.Later, "")
		net.Connect(relay.Node, last)
		relays = append(relays, relay)
		last = relay.Node
	}
	for _, relay := range relays {
		net.Run(30 * time.Second)
		if relay.Node == last {
			net.Connect(last, first)
			net.Run(linkTime)
		}
		relay.screen = nil
		relay.StateChanged()
	}
	net.Run(10 * time.Second)
}
