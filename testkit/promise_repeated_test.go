package testkit_test

import (
	"slices"
	"testing"
	"time"

	"github.com/strokkur/strokkur"
	"github.com/strokkur/strokkur/testkit"
)

// Each backlog needs 400 s, so both uplinks are full for longer than a node remembers a key.
func TestTwoBacklogsThatCrossAreConfirmedAndDeliveredOnce(t *testing.T) {
	long(t)
	const count = 5000
	net := newStory(t)
	net.SetConditions(congested(0))
	a, b := net.AddNode(cappedAt(200_000)), net.AddNode(cappedAt(200_000))
	linkStar(net, b, a)
	submit(t, a, payment{name: "a", size: 2000}.times(count)...)
	submit(t, b, payment{name: "b", size: 2000}.times(count)...)

	net.Run(100 * time.Second)
	if a.Status().Unconfirmed == count {
		t.Errorf("after 100 s the peer has %d, and none is confirmed", b.Status().Delivered)
	}
	net.Run(600 * time.Second)
}

// There are more keys than these links can reconcile in a retention period.
func TestBacklogsOfShortTransactionsAreConfirmedAndDeliveredOnce(t *testing.T) {
	long(t)
	net := newStory(t)
	net.SetConditions(congested(0))
	nodes := net.AddNodes(5, cappedAt(128_000))
	for i, node := range nodes {
		net.Connect(node, nodes[max(0, i-2):i]...)
	}
	net.Run(linkTime)
	first, last := nodes[0], nodes[4]
	submit(t, first, payment{name: "first", size: 128}.times(30_000)...)
	submit(t, last, payment{name: "last", size: 128}.times(30_000)...)

	net.Run(1200 * time.Second)
	requireConfirmed(t, net, 0, first)
	requireConfirmed(t, net, 0, last)
}

// mixedFees returns so many transactions whose fees are spread evenly, in no order.
func mixedFees(count, size int) (txs [][]byte) {
	for i := range count {
		txs = append(txs, payment{name: "mixed", fee: uint64(1 + i*167%256), size: size}.nth(i).encode())
	}
	return txs
}

// The load is twice what the link carries, for 400 s. What arrives from below the
// bar must be confirmed too, or it is sent again until the peer has forgotten it.
func TestALongOverloadWithPrioritiesDeliversOnce(t *testing.T) {
	long(t)
	net := newStory(t)
	net.SetConditions(congested(0))
	origin, peer := addPayee(net, cappedAt(200_000)).Node, addPayee(net, cappedAt(200_000)).Node
	linkStar(net, peer, origin)

	load := mixedFees(8000, 2000)
	trickle(t, net, origin, 50*time.Millisecond, load)
	if arrived(peer, load) == 0 {
		t.Fatal("nothing has arrived")
	}
}

// OnAbandoned says that no peer has accepted a transaction.
func TestWhatAPeerHasDeliveredIsNotReportedAsAbandoned(t *testing.T) {
	net := newStory(t)
	net.SetConditions(congested(0))
	c := cappedAt(2_000_000)
	c.OutboxBytes = 2 << 20
	peer := addPayee(net, c).Node
	reports, untrue := 0, 0
	c.OnAbandoned = func(tx []byte, _ error) {
		reports++
		if peer.Delivered(tx) {
			untrue++
		}
	}
	origin := addPayee(net, c).Node
	linkStar(net, peer, origin)

	for _, tx := range mixedFees(1000, 50_000) { // Four times what the link carries.
		_ = origin.Submit(tx) // A full outbox refuses the lowest.
		net.Run(50 * time.Millisecond)
	}
	if untrue > 0 {
		t.Fatalf("the peer had delivered %d of the %d that were reported", untrue, reports)
	}
}

// The origin is cut off before it hears a confirmation, until its peers have forgotten the key.
func TestAnOriginThatWasCutOffCausesNoSecondDelivery(t *testing.T) {
	net := newStory(t)
	nodes := net.AddNodes(3, defaults())
	origin := nodes[0]
	linkAll(net, nodes...)
	net.Run(linkTime)
	pay(t, origin, payment{name: "payment", size: 200})
	net.Run(200 * time.Millisecond)

	net.Partition(origin)
	net.Run(2*defaults().Retention + 10*time.Second)
	net.Heal()
	net.Run(time.Minute)
	net.RequireDelivery(0)
}

// The second peer is down, so nothing is confirmed, and the log cannot hold the outbox.
func TestAnOutboxLargerThanTheLogIsNotSentInALoop(t *testing.T) {
	withControl(t, "small log", func(t *testing.T, net *testkit.Network, hard bool) {
		net.SetConditions(congested(20_000_000))
		c := defaults()
		c.MaxTransactionSize = 64 << 10
		if hard {
			c.RetentionBytes = 1 << 20
		}
		peer, down, origin := net.AddNode(defaults()), net.AddNode(defaults()), net.AddNode(c)
		down.Stop()
		net.Connect(origin, peer, down)
		net.Run(linkTime)

		net.Load(300, 5000, 3*time.Second, origin)
		net.Run(20 * time.Second)
		if sent := origin.Status().BytesSent; sent > 4_000_000 {
			t.Errorf("the origin has sent %d bytes for a load of 1,500,000", sent)
		}
		net.RequireNoHonestPunished()
	})
}

// A retention period must count although the load turns the log over sooner.
func TestARefusedTransactionIsGivenUpOnABusyNetwork(t *testing.T) {
	withControl(t, "small log", func(t *testing.T, net *testkit.Network, hard bool) {
		c := defaults()
		c.Retention = 10 * time.Second
		c.MaxTransactionSize = 64 << 10
		if hard {
			c.RetentionBytes = 512 << 10 // Five seconds of the load.
		}
		told := givenUp{}
		peers, origin := addPayees(net, 2, c, addPicky), addPayee(net, told.in(c)).Node
		linkAll(net, peers[0], peers[1], origin)
		net.Run(linkTime)

		refused := pay(t, origin, payment{name: "junk", size: 200})
		trickle(t, net, peers[0], 50*time.Millisecond, payment{name: "load", size: 5000}.times(3000))
		if len(told[string(refused)]) == 0 {
			t.Fatal("the origin has not given it up in 15 retention periods")
		}
	})
}

// Three pools in a ring each take a transaction, and drop it before the next has judged it.
func TestAnEvictedTransactionStopsCirculating(t *testing.T) {
	withControl(t, "quick evictions", func(t *testing.T, net *testkit.Network, hard bool) {
		kept := 5 * time.Second
		if hard {
			kept = 100 * time.Millisecond
		}
		origin, pools := addNamingPayee(net, defaults()).Node, addPayees(net, 3, defaults(), addNamingPayee)
		tx, deliveries := payment{name: "cheap", fee: lowFee, size: 200}.encode(), 0
		for _, pool := range pools {
			pool.SetValidationTime(150 * time.Millisecond)
			pool.OnDeliver(func([]byte) {
				deliveries++
				net.After(kept, func() { pool.Evict(tx) })
			})
		}
		linkAll(net, pools...)
		linkStar(net, pools[0], origin)
		submit(t, origin, tx)
		net.Run(10 * time.Second)

		origin.Evict(tx)
		origin.Stop()
		net.Run(400 * time.Second)
		before := deliveries
		net.Run(100 * time.Second)
		if before == 0 || deliveries > before {
			t.Fatalf("it was delivered %d times, and %d more long after its origin had left", before, deliveries-before)
		}
	})
}

// requireThrift fails if a node has received more than so many times the bytes of the transactions.
func requireThrift(t *testing.T, node *testkit.Node, txs [][]byte, most float64) {
	t.Helper()
	times := float64(node.Status().BytesReceived) / float64(len(slices.Concat(txs...)))
	if times > most {
		t.Fatalf("%v has received %.1f times the transactions' bytes, want at most %.1f", node, times, most)
	}
}

// The load is more than the node has room for while its host answers Later.
func TestASyncingNodeDoesNotFetchWhatItHasNoRoomFor(t *testing.T) {
	withControl(t, "syncing", func(t *testing.T, net *testkit.Network, hard bool) {
		origin, relay, last := addNamingPayee(net, defaults()), addNamingPayee(net, defaults()), addNamingPayee(net, defaults())
		if hard {
			last.screen = answering(strokkur.Later, "")
		}
		net.Connect(relay.Node, origin.Node, last.Node)
		net.Run(linkTime)

		load := payment{name: "load", fee: lowFee, size: 4000}.times(1200)
		trickle(t, net, origin.Node, 10*time.Millisecond, load)
		net.Run(130 * time.Second)
		requireThrift(t, last.Node, load, 2.5)
	})
}

// The nearest peer wins the route, and relays nothing because it is syncing too.
// A node that stayed on that route would get everything by alarm, from all peers.
func TestASyncingNodeLeavesARouteThatBringsNothing(t *testing.T) {
	withControl(t, "syncing", func(t *testing.T, net *testkit.Network, hard bool) {
		silent, node := addNamingPayee(net, defaults()), addNamingPayee(net, defaults())
		silent.screen = answering(strokkur.Later, "")
		if hard {
			node.screen = silent.screen
		}
		peers := addPayees(net, 6, defaults(), addNamingPayee)
		shortcut := testkit.Conditions{Delay: time.Millisecond}
		for i, peer := range peers {
			net.SetPath(peer, silent.Node, shortcut)
			net.Connect(peer, peers[:i]...)
			net.Connect(peer, silent.Node, node.Node)
		}
		net.SetPath(silent.Node, node.Node, shortcut)
		net.Connect(node.Node, silent.Node)
		net.Run(linkTime)

		load := payment{name: "load", fee: lowFee, size: 220}.times(1500)
		trickle(t, net, peers[0], 20*time.Millisecond, load)
		requireThrift(t, node.Node, load, 2)
	})
}
