package testkit_test

import (
	"testing"
	"time"

	"github.com/strokkur/strokkur"
	"github.com/strokkur/strokkur/testkit"
)

// After 2 s at a node, a transaction is offered to its peers instead of pushed.
func TestAnUrgentTransactionThatWasHeldUpPassesABacklog(t *testing.T) {
	withControl(t, "too old to push", func(t *testing.T, net *testkit.Network, hard bool) {
		held := 1500 * time.Millisecond
		if hard {
			held = 2500 * time.Millisecond
		}
		origin, last, relay := addPayee(net, defaults()).Node, addPayee(net, defaults()).Node, addPayee(net, defaults())
		relay.screen = answering(strokkur.Later, "urgent")
		net.SetPath(relay.Node, last, congested(400_000))
		net.Connect(relay.Node, origin, last)
		net.Run(linkTime)
		backlog := payment{name: "backlog", size: 500}.times(3000) // The last link needs 30 s for these.
		trickle(t, net, origin, time.Millisecond, backlog)
		net.Run(time.Second)

		urgent := pay(t, origin, payment{name: "urgent", fee: highFee, size: 300})
		net.Run(held)
		relay.screen = nil
		relay.StateChanged()
		requireWithin(t, net, 4*time.Second, last, urgent)
		requireBacklog(t, last, backlog)
	})
}

// The peer can judge the chain only one at a time, which takes 20 s.
func TestAnUrgentTransactionPassesItsOriginsChainAtTheValidator(t *testing.T) {
	withControl(t, "chain", func(t *testing.T, net *testkit.Network, hard bool) {
		const call = 20 * time.Millisecond
		origin, peer := addPayee(net, defaults()).Node, addPayee(net, defaults())
		peer.SetValidationTime(call)
		// The kit asks at the end of a call, but a real validator reads its state at the start.
		acceptedAt := map[string]time.Duration{}
		peer.screen = func(p payment) strokkur.Verdict {
			at, accepted := acceptedAt[p.parent]
			if p.parent != "" && (!accepted || at > net.Now()-call) {
				return strokkur.Later
			}
			acceptedAt[p.name] = net.Now()
			return strokkur.Accept
		}
		linkStar(net, peer.Node, origin)

		ordinary := payment{name: "ordinary", size: 100}
		load := ordinary.times(1000)
		if hard {
			load = ordinary.chain(1000)
		}
		trickle(t, net, origin, time.Millisecond, load)
		requireWithin(t, net, 2*time.Second, peer.Node, pay(t, origin, payment{name: "urgent", fee: highFee, size: 100}))
	})
}

func TestAParentThatWaitsForTheValidatorIsRaisedByItsChild(t *testing.T) {
	withControl(t, "parent comes first", func(t *testing.T, net *testkit.Network, hard bool) {
		origin, peer := addNamingPayee(net, defaults()).Node, addNamingPayee(net, defaults()).Node
		peer.SetValidationTime(100 * time.Millisecond) // 160 calls per second
		linkStar(net, peer, origin)
		parent := payment{name: "parent", fee: lowFee, size: 100}
		flood := payment{name: "flood", fee: usualFee, size: 40}.times(3000)

		submit(t, origin, flood[:100]...)
		if hard {
			pay(t, origin, parent)
			net.Run(20 * time.Millisecond)
		}
		submit(t, origin, flood[100:]...)
		net.Run(time.Second)
		if !hard {
			pay(t, origin, parent)
		}
		child := pay(t, origin, payment{name: "child", fee: urgentFee, parent: parent.name, size: 100})
		requireWithin(t, net, 5*time.Second, peer, child)
	})
}

// The hub's uplink is overloaded, and the urgent families need a seventh of it.
// Half of the parents are the hub's own, and half come from a peer. In the
// control, each parent pays the urgent fee itself.
func TestParentsInAFullUplinksQueueAreRaisedByTheirChildren(t *testing.T) {
	withControl(t, "cheap parents", func(t *testing.T, net *testkit.Network, hard bool) {
		hub, busy := addNamingPayee(net, cappedAt(400_000)).Node, addNamingPayee(net, defaults()).Node
		leaves := addPayees(net, 4, defaults(), addNamingPayee)
		net.Connect(hub, busy)
		linkStar(net, hub, leaves...)

		owed, prompt := 0, 0
		family := func(origin *testkit.Node, parent payment, gap time.Duration) {
			if !hard {
				parent.fee = urgentFee
			}
			pay(t, origin, parent)
			net.After(gap, func() {
				child := payment{name: "child-of-" + parent.name, fee: urgentFee, parent: parent.name, size: 400}.encode()
				if hub.Submit(child) != nil {
					return // The hub's host does not have the parent yet.
				}
				owed += len(leaves)
				net.After(2*time.Second, func() { prompt += holders(leaves, child) })
			})
		}
		someFee := func() uint64 { return usualFee + net.Rand().Uint64N(1000) }
		for i := range 3000 {
			pay(t, busy, payment{name: "relayed", fee: someFee(), size: 800}.nth(i))
			if i%5 == 0 {
				pay(t, hub, payment{name: "own", fee: someFee(), size: 400}.nth(i))
			}
			if i%100 == 0 && i > 300 && i < 2000 {
				family(busy, payment{name: "relayed-parent", fee: lowFee, size: 400}.nth(i), 100*time.Millisecond)
				family(hub, payment{name: "own-parent", fee: usualFee + 1000, size: 400}.nth(i), 500*time.Millisecond)
			}
			net.Run(10 * time.Millisecond)
		}
		t.Logf("%d of %d urgent deliveries took under 2 s", prompt, owed)
		if prompt < owed*9/10 {
			t.Fatalf("only %d of %d urgent deliveries took under 2 s", prompt, owed)
		}
	})
}

// holders counts the nodes that have delivered a transaction.
func holders(nodes []*testkit.Node, tx []byte) (count int) {
	for _, node := range nodes {
		if node.Delivered(tx) {
			count++
		}
	}
	return count
}

// The short ones are submitted within the first second, and the long ones take 37 s.
func TestShortTransactionsWaitNoLongerThanTheLongOnesBeforeThem(t *testing.T) {
	net := newStory(t)
	net.SetConditions(congested(0))
	origin, peer := net.AddNode(cappedAt(4_500_000)), net.AddNode(cappedAt(4_500_000))
	linkStar(net, peer, origin)
	var lastLong, lastShort time.Duration
	peer.OnDeliver(func(tx []byte) {
		if decodePayment(tx).is("long") {
			lastLong = net.Now()
		} else {
			lastShort = net.Now()
		}
	})

	submit(t, origin, payment{name: "long", size: 1 << 20}.times(20)...)
	net.Run(100 * time.Millisecond)
	trickle(t, net, origin, 100*time.Millisecond, payment{name: "short", size: 200}.times(10))
	net.RequireDelivery(150 * time.Second)
	if idle := lastShort - lastLong; idle > 2*time.Second {
		t.Fatalf("the last short transaction came %v after the last long one", idle)
	}
}

func TestEvictStopsALongTransactionThatIsUnderWay(t *testing.T) {
	net := newStory(t)
	origin, peer := addNamingPayee(net, cappedAt(400_000)).Node, addNamingPayee(net, defaults()).Node
	linkStar(net, peer, origin)
	tx := pay(t, origin, payment{name: "long", fee: lowFee, size: 900_000}) // The cap needs 18 s for it.
	net.Run(time.Second)

	origin.Evict(tx)
	net.Run(time.Minute)
	if peer.Delivered(tx) {
		t.Fatal("the origin went on sending it")
	}
}

func TestAParentThatWaitsForItsStemIsRaised(t *testing.T) {
	net := newStory(t)
	c := private()
	c.MaxUpload = 256_000
	origin, peers := addNamingPayee(net, c).Node, addPayees(net, 3, defaults(), addNamingPayee)
	linkAll(net, append(peers, origin)...)
	net.Run(linkTime)
	submit(t, origin, payment{name: "backlog", fee: usualFee, size: 2000}.times(450)...)
	pay(t, origin, payment{name: "parent", fee: lowFee, size: 200})
	net.Run(100 * time.Millisecond)
	child := pay(t, origin, payment{name: "child", fee: urgentFee, parent: "parent", size: 200})
	requireWithin(t, net, 3*time.Second, peers[0], child)
}

func TestALongParentThatIsBeingDownloadedIsRaised(t *testing.T) {
	net := newStory(t)
	origin, far := addNamingPayee(net, defaults()).Node, addNamingPayee(net, defaults()).Node
	linkStar(net, addNamingPayee(net, cappedAt(1_000_000)).Node, origin, far)
	pay(t, origin, payment{name: "parent", fee: lowFee, size: 200_000})
	net.Run(150 * time.Millisecond)
	for i := range 3 {
		pay(t, origin, payment{name: "filler", fee: usualFee + uint64(i), size: 1 << 20}.nth(i))
		net.Run(150 * time.Millisecond)
	}
	child := pay(t, origin, payment{name: "child", fee: urgentFee, parent: "parent", size: 200})
	requireWithin(t, net, 5*time.Second, far, child)
}

// One cheap transaction must not let equals take the room that an urgent one needs.
func TestAFullOutboxKeepsItsOverdraftForTheUrgent(t *testing.T) {
	net := newStory(t)
	c := cappedAt(256_000)
	c.OutboxBytes = 4 << 20
	origin := addPayee(net, c).Node
	linkStar(net, addPayee(net, defaults()).Node, origin)
	pay(t, origin, payment{name: "cheap", fee: lowFee, size: 100})
	usual := payment{name: "usual", fee: usualFee, size: 1_000_000}
	for i := 0; origin.Submit(usual.nth(i).encode()) == nil; {
		i++
	}
	pay(t, origin, payment{name: "urgent", fee: urgentFee, size: 400_000})
}
