package testkit_test

import (
	"testing"
	"time"

	"github.com/strokkur/strokkur"
	"github.com/strokkur/strokkur/testkit"
)

func retaining(span time.Duration) strokkur.Config {
	c := defaults()
	c.Retention = span
	return c
}

// The late peer pulls all of the relay's log, just before that expires.
func TestALinkIsServedAfterWhatItCaughtUpWithHasExpired(t *testing.T) {
	net := newStory(t)
	nodes := addPayees(net, 3, defaults(), addPayee)
	origin, relay, late := nodes[0], nodes[1], nodes[2]
	linkStar(net, relay, origin)
	missed := payment{name: "missed", size: 1_000_000}.times(12)
	submit(t, origin, missed...)
	net.Run(145 * time.Second)
	net.Connect(late, relay)
	requireArrival(t, net, 4*time.Second, late, missed)
	net.Run(7 * time.Second)

	tx := pay(t, origin, payment{name: "next", size: 100_000})
	requireWithin(t, net, time.Second, late, tx)
}

// The far node pulls the relay's junk each time that it is asked about it, long after the relay's log has dropped it.
func TestPullingAnOriginsRefusedTransactionsDoesNotStopWhatItRelays(t *testing.T) {
	net := newStory(t)
	config := retaining(20 * time.Second)
	origin, relay, far := addPicky(net, config).Node, addPayee(net, config).Node, addPicky(net, config).Node
	linkStar(net, relay, origin, far)
	submit(t, relay, payment{name: "junk", size: 500_000}.times(8)...)
	net.Run(30 * time.Second)

	for i := range 5 {
		tx := pay(t, origin, payment{name: "long", size: 100_000}.nth(i))
		requireWithin(t, net, time.Second, far, tx)
		net.Run(time.Second)
	}
}

// The far node says Later for 70% of the retention. By then it has pulled three times what it has no room to keep.
func TestANodeThatWasSyncingForMostOfTheRetentionGetsItsWholeBacklog(t *testing.T) {
	net := newStory(t)
	config := retaining(15 * time.Second)
	origin, relay, far := addPayee(net, config), addPayee(net, config), addPayee(net, config)
	net.SetConditions(testkit.Conditions{Delay: 2 * time.Millisecond})
	far.screen = answering(strokkur.Later, "")
	linkStar(net, relay.Node, origin.Node)
	txs := payment{name: "long", size: 500_000}.times(40)
	submit(t, origin.Node, txs...)
	requireConfirmed(t, net, time.Second, origin.Node)
	net.Connect(far.Node, relay.Node)
	net.Run(11 * time.Second)

	far.screen = nil
	far.StateChanged()
	requireArrival(t, net, 30*time.Second, far.Node, txs)
}

// The far node has room to keep what the staller offers, but none for more from the relay.
func TestAStallerDoesNotHaveABacklogPulledOverAndOverFromAnotherPeer(t *testing.T) {
	const count, size = 16, 500_000
	net := newStory(t)
	origin, relay, far := addPayee(net, defaults()), addPayee(net, defaults()), addPayee(net, defaults())
	staller := net.AddFaulty(defaults(), testkit.StallingChunks)
	far.screen = answering(strokkur.Later, "")
	linkStar(net, relay.Node, origin.Node, far.Node, staller)
	linkStar(net, far.Node, staller)
	txs := payment{name: "long", size: size}.times(count)
	submit(t, origin.Node, txs...)
	net.Run(45 * time.Second)
	if got := far.Status().BytesReceived; got > 2*count*size {
		t.Errorf("%d bytes have been received for %d of transactions", got, count*size)
	}

	far.screen = nil
	far.StateChanged()
	requireArrival(t, net, 3*time.Second, far.Node, txs)
}

// Without routes the load is offered and pulled, so the link always has something to be asked for.
func TestWhatFoundNoRoomToWaitIsPulledAgainBesideASteadyLoad(t *testing.T) {
	net := newStory(t)
	config := defaults()
	config.DisableRouting = true
	origin, relay, far := addPayee(net, config), addPayee(net, config), addPayee(net, config)
	slow := testkit.Conditions{Delay: 100 * time.Millisecond}
	net.SetPath(relay.Node, far.Node, slow)
	net.SetPath(far.Node, relay.Node, slow)
	far.screen = answering(strokkur.Later, "early")
	linkStar(net, relay.Node, origin.Node, far.Node)
	early := payment{name: "early", size: 500_000}.times(16)
	submit(t, origin.Node, early...)
	net.Run(10 * time.Second)

	load := payment{name: "load", size: 1000}.times(1100)
	trickle(t, net, origin.Node, 10*time.Millisecond, load[:100])
	far.screen = nil
	far.StateChanged()
	trickle(t, net, origin.Node, 10*time.Millisecond, load[100:])
	requireArrival(t, net, 0, far.Node, early)
}

// The late node begins to forget keys before it has pulled them all, but it has never had those that it still wants.
func TestANodeCatchesUpWithMoreThanItCanRemember(t *testing.T) {
	net := newStory(t)
	small := defaults()
	small.MaxTransactionSize = 1 << 16
	small.RetentionBytes = 4 << 16 // It remembers 5,461 keys.
	origin, relay, late := addPayee(net, defaults()).Node, addPayee(net, defaults()).Node, addPayee(net, small).Node
	linkStar(net, relay, origin)
	txs := payment{name: "payment", size: 200}.times(10_000)
	submit(t, origin, txs...)
	net.Run(30 * time.Second)
	net.Connect(late, relay)
	requireArrival(t, net, 20*time.Second, late, txs)
}

// The hub's steady load takes about 80% of its cap. The slow peer's link is full, but not for want of that uplink.
func TestASlowPeerDoesNotKeepALatePeerFromCatchingUpOverABusyUplink(t *testing.T) {
	const gap = 200 * time.Millisecond
	net := newStory(t)
	origin, hub := addPayee(net, defaults()).Node, addPayee(net, cappedAt(500_000)).Node
	slow, late := addPayee(net, defaults()).Node, addPayee(net, defaults()).Node
	net.SetPath(hub, slow, congested(20_000))
	linkStar(net, hub, append(addPayees(net, 8, defaults(), addPayee), origin, slow)...)
	missed := payment{name: "missed", fee: lowFee, size: 50}.times(400)
	inBursts(t, net, origin, 20, gap, missed)
	load := payment{name: "load", fee: usualFee, size: 1000}.times(350)
	trickle(t, net, origin, gap, load[:50])
	net.Connect(late, hub)
	trickle(t, net, origin, gap, load[50:])
	requireArrival(t, net, 0, late, missed)
}

// The backlog of short transactions opens the link's window for fetches. Each fetch of the load then may bring a megabyte.
func TestWhatFoundNoRoomToWaitIsPulledAgainBesideWideFetches(t *testing.T) {
	net := newStory(t)
	config := defaults()
	config.DisableRouting = true
	origin, relay, far := addPayee(net, config), addPayee(net, config), addPayee(net, config)
	slow := testkit.Conditions{Delay: 100 * time.Millisecond}
	net.SetPath(relay.Node, far.Node, slow)
	net.SetPath(far.Node, relay.Node, slow)
	far.screen = answering(strokkur.Later, "early")
	linkStar(net, relay.Node, origin.Node, far.Node)
	early := payment{name: "early", size: 30_000}.times(400)
	submit(t, origin.Node, early...)
	net.Run(10 * time.Second)

	load := payment{name: "load", size: 1000}.times(1100)
	trickle(t, net, origin.Node, 10*time.Millisecond, load[:100])
	far.screen = nil
	far.StateChanged()
	trickle(t, net, origin.Node, 10*time.Millisecond, load[100:])
	requireArrival(t, net, 0, far.Node, early)
}

// The path has no limit and no loss. It has only become longer since the link's first fetch.
func TestALinkCarriesABurstAfterItsPathHasBecomeLonger(t *testing.T) {
	for _, delay := range []time.Duration{200 * time.Millisecond, 400 * time.Millisecond} {
		t.Run(delay.String(), func(t *testing.T) {
			net := newStory(t)
			config := defaults()
			config.DisableRouting = true
			nodes := addPayees(net, 3, config, addPayee)
			origin, relay, far := nodes[0], nodes[1], nodes[2]
			linkStar(net, relay, origin, far)
			first := pay(t, origin, payment{name: "first", size: 2000})
			requireWithin(t, net, time.Second, far, first)

			net.SetPath(relay, far, testkit.Conditions{Delay: delay})
			net.SetPath(far, relay, testkit.Conditions{Delay: delay})
			txs := payment{name: "payment", size: 2000}.times(1000)
			submit(t, origin, txs...)
			requireArrival(t, net, 20*time.Second, far, txs)
		})
	}
}

// fillUplink links one more peer to a relay, and has an origin give the relay long transactions for both.
func fillUplink(t *testing.T, net *testkit.Network, origin, relay *testkit.Node) {
	t.Helper()
	linkStar(net, relay, addNamingPayee(net, defaults()).Node)
	submit(t, origin, payment{name: "load", fee: usualFee, size: 200_000}.times(40)...)
	net.Run(3 * time.Second)
}

// The far node has pulled the parent once, and had no room to keep it.
func TestALongParentThatIsPulledAgainHasItsChildsPriority(t *testing.T) {
	net := newStory(t)
	origin, far := addNamingPayee(net, defaults()), addNamingPayee(net, defaults())
	relay := addNamingPayee(net, cappedAt(2_000_000)).Node
	far.screen = answering(strokkur.Later, "")
	linkStar(net, relay, origin.Node, far.Node)
	submit(t, origin.Node, payment{name: "backlog", fee: usualFee, size: 500_000}.times(8)...)
	net.Run(20 * time.Second)
	pay(t, origin.Node, payment{name: "parent", fee: lowFee, size: 300_000})
	net.Run(3 * time.Second)

	far.screen = answering(strokkur.Later, "backlog")
	fillUplink(t, net, origin.Node, relay)
	child := pay(t, origin.Node, payment{name: "child", fee: urgentFee, parent: "parent"})
	requireWithin(t, net, 5*time.Second, far.Node, child)
}

// The far node has pulled the transaction once, and ignored it.
func TestALongTransactionThatIsSubmittedAgainHasItsPriority(t *testing.T) {
	for name, atRelay := range map[string]bool{"behind the relay": false, "at the relay": true} {
		t.Run(name, func(t *testing.T) {
			net := newStory(t)
			origin, far := addPayee(net, defaults()).Node, addPayee(net, defaults())
			relay := addPayee(net, cappedAt(2_000_000)).Node
			far.screen = answering(strokkur.Ignore, "")
			linkStar(net, relay, origin, far.Node)
			tx := pay(t, origin, payment{name: "urgent", fee: urgentFee, size: 300_000})
			net.Run(5 * time.Second)

			far.screen = nil
			fillUplink(t, net, origin, relay)
			if atRelay {
				origin = relay
			}
			submit(t, origin, tx)
			requireWithin(t, net, 5*time.Second, far.Node, tx)
		})
	}
}
