package testkit_test

import (
	"encoding/binary"
	"slices"
	"testing"
	"time"

	"github.com/strokkur/strokkur"
	"github.com/strokkur/strokkur/testkit"
)

// alike returns so many transactions that differ only in their last bytes.
func (p payment) alike(count int) (txs [][]byte) {
	start := slices.Clip(p.encode())
	for i := range count {
		txs = append(txs, binary.BigEndian.AppendUint32(start, uint32(i)))
	}
	return txs
}

// requireNotStopped submits several transactions in turn, since the first may leave before the origin has heard that its links are full.
func requireNotStopped(t *testing.T, net *testkit.Network, origin, peer *testkit.Node, fee uint64) {
	t.Helper()
	next := payment{name: "next", fee: fee, size: 200}
	for i := range 3 {
		requireWithin(t, net, 2*time.Second, peer, pay(t, origin, next.nth(i)))
	}
}

func TestTransactionsThatBeginAlikeAreNoFlood(t *testing.T) {
	net := newStory(t)
	origin, peer := addPayee(net, defaults()).Node, addPayee(net, defaults()).Node
	linkStar(net, origin, peer)
	txs := payment{name: "alike", fee: usualFee, size: 30_000}.alike(100)
	submit(t, peer, txs[0])
	net.Run(time.Second)

	trickle(t, net, origin, 10*time.Millisecond, txs[1:])
	net.Run(time.Second)
	net.RequireNoHonestPunished()
	net.RequireDelivery(time.Second)
}

func TestEvictingAndSubmittingAgainIsNoFlood(t *testing.T) {
	net := newStory(t)
	origin, peer := addPayee(net, defaults()).Node, addPayee(net, defaults()).Node
	linkStar(net, origin, peer)
	txs := payment{name: "payment", fee: usualFee, size: 2000}.times(200)
	for range 8 {
		submit(t, origin, txs...)
		net.Run(5 * time.Second)
		for _, tx := range txs {
			origin.Evict(tx)
		}
	}
	net.RequireNoHonestPunished()
}

// The relay that is not the slow node's parent names far more fragments than its link can repair. The relays then evict
// what it lacks, so that it soon holds all that they do.
func TestNamesThatAFullLinkCannotRepairAreNoOffence(t *testing.T) {
	net := newStory(t)
	origin, relays, slow := addPayee(net, defaults()).Node, addPayees(net, 2, defaults(), addPayee), addPayee(net, defaults()).Node
	for _, relay := range relays {
		net.SetPath(relay, slow, congested(1_000_000))
	}
	net.Connect(origin, relays...)
	net.Connect(slow, relays...)
	net.Run(linkTime)
	trickle(t, net, origin, 100*time.Millisecond, payment{name: "before", fee: usualFee, size: 200}.times(20))

	txs := payment{name: "long", fee: usualFee, size: 30_000}.times(400)
	trickle(t, net, origin, 15*time.Millisecond, txs)
	for _, tx := range txs {
		relays[0].Evict(tx)
		relays[1].Evict(tx)
	}
	trickle(t, net, origin, time.Second, payment{name: "after", fee: usualFee, size: 200}.times(20))
	net.RequireNoHonestPunished()
}

// The peers hold all that is announced, so they ask for none of it.
func TestAnnouncingResubmissionsDoesNotStopACappedOrigin(t *testing.T) {
	net := newStory(t)
	origin, peers := addPayee(net, cappedAt(1_000_000)).Node, addPayees(net, 2, defaults(), addPayee)
	linkStar(net, origin, peers...)
	txs := payment{name: "payment", fee: usualFee, size: 2000}.times(500)
	submit(t, origin, txs...)
	net.RequireDelivery(time.Minute)
	net.Run(10 * time.Second)

	submit(t, origin, txs...)
	net.Run(3 * time.Second)
	requireNotStopped(t, net, origin, peers[0], usualFee)
}

// besideASlowChild returns an origin whose only child has a floor, under which so many
// transactions wait. The healthy peer has restarted, and has yet to join the origin's tree.
func besideASlowChild(t *testing.T, net *testkit.Network, c strokkur.Config, count int) (origin, healthy, slow *testkit.Node) {
	serial := defaults()
	serial.ValidatorConcurrency = 1
	origin, healthy, slow = addPayee(net, c).Node, addPayee(net, defaults()).Node, addPayee(net, serial).Node
	slow.SetValidationTime(10 * time.Second)
	net.Connect(origin, healthy, slow)
	net.Run(linkTime)
	submit(t, origin, payment{name: "high", fee: highFee, size: 100}.times(20)...)
	net.Run(3 * time.Second)
	trickle(t, net, origin, 2*time.Millisecond, payment{name: "low", fee: lowFee, size: 1500}.times(count))
	healthy.Stop()
	net.Run(time.Second)
	healthy.Start()
	return origin, healthy, slow
}

// The child lifts its floor, and takes minutes to hear of all that it has held back.
func TestKeysThatWaitForOneChildDoNotStopAnOrigin(t *testing.T) {
	net := newStory(t)
	origin, healthy, slow := besideASlowChild(t, net, defaults(), 6000)
	net.SetPath(origin, slow, congested(100_000))
	slow.SetValidationTime(0)
	net.Run(10 * time.Second)

	requireNotStopped(t, net, origin, healthy, lowFee)
}

func TestOnePeersFloorDoesNotStopAnOriginThatAllowsLongerTransactions(t *testing.T) {
	net := newStory(t)
	roomy := defaults()
	roomy.MaxTransactionSize *= 2
	origin, healthy, _ := besideASlowChild(t, net, roomy, 800)
	net.Run(10 * time.Second)

	requireNotStopped(t, net, origin, healthy, lowFee)
}

// Another of the healthy peer's links waits for its validator, so it says that it is behind. It has set the origin no floor.
func TestOnePeersFloorDoesNotStopAnOriginWhoseOtherPeerIsBusy(t *testing.T) {
	net := newStory(t)
	origin, healthy, _ := besideASlowChild(t, net, defaults(), 400)
	net.Run(10 * time.Second)
	healthy.SetValidationTime(200 * time.Millisecond)
	spammer := addPayee(net, defaults()).Node
	net.Connect(spammer, healthy)
	submit(t, spammer, payment{name: "spam", fee: lowFee, size: 100}.times(2000)...)
	net.Run(3 * time.Second)

	requireNotStopped(t, net, origin, healthy, lowFee)
}

// The healthy peer has restarted, and fills the origin's uplink while it catches up.
func TestOnePeersFloorDoesNotStopAnOriginWhoseUplinkIsFull(t *testing.T) {
	net := newStory(t)
	origin, healthy, _ := besideASlowChild(t, net, cappedAt(1_000_000), 1500)
	net.Run(30 * time.Second)
	healthy.Stop()
	net.Run(time.Second)
	healthy.Start()
	net.Run(3 * time.Second)

	requireNotStopped(t, net, origin, healthy, lowFee)
}

func TestWhatOnlyASlowPeerAllowsDoesNotStopAnOrigin(t *testing.T) {
	net := newStory(t)
	serial, narrow := defaults(), defaults()
	serial.ValidatorConcurrency = 1
	narrow.MaxTransactionSize = 100_000
	origin, healthy, slow := addPayee(net, defaults()).Node, addPayee(net, narrow).Node, addPayee(net, serial).Node
	slow.SetValidationTime(10 * time.Second)
	net.SetPath(origin, slow, congested(10_000_000))
	linkStar(net, origin, healthy, slow)
	submit(t, origin, payment{name: "high", fee: highFee, size: 100}.times(20)...)
	net.Run(3 * time.Second)
	submit(t, origin, payment{name: "long", fee: lowFee, size: 300_000}.times(8)...)
	net.Run(3 * time.Second)

	requireNotStopped(t, net, origin, healthy, lowFee)
}

// The relay's uplink needs over half a retention period to push the transaction to its children.
// One of them meanwhile links to a node that has had it, and evicted it.
func TestASlowPushIsNoResubmission(t *testing.T) {
	net := newStory(t)
	brief, capped := defaults(), cappedAt(64_000)
	brief.Retention = 30 * time.Second
	capped.Retention = brief.Retention
	origin, near, relay := addPayee(net, brief).Node, addPayee(net, brief).Node, addPayee(net, capped).Node
	children := addPayees(net, 4, brief, addPayee)
	linkStar(net, origin, near, relay)
	linkStar(net, relay, children...)
	trickle(t, net, origin, time.Second, payment{name: "before", fee: usualFee, size: 100}.times(5))
	deliveries := 0
	near.OnDeliver(func([]byte) { deliveries++ })

	tx := pay(t, origin, payment{name: "long", fee: usualFee, size: 32_000})
	requireWithin(t, net, time.Second, near, tx)
	near.Evict(tx)
	net.Connect(near, children[0])
	net.RequireDelivery(time.Minute)
	net.Run(10 * time.Second)
	if deliveries != 1 {
		t.Fatalf("%v has delivered it %d times", near, deliveries)
	}
}

// The relay's uplink is three quarters full. It needs over an eighth of the retention for a copy to each child.
func TestASlowRelayWithRoomServesManyChildren(t *testing.T) {
	net := newStory(t)
	origin, relay := addPayee(net, defaults()).Node, addPayee(net, cappedAt(64_000)).Node
	children := addPayees(net, 6, defaults(), addPayee)
	linkStar(net, relay, append(children, origin)...)

	trickle(t, net, origin, 33*time.Second, payment{name: "long", fee: usualFee, size: 32_000}.times(30))
	net.RequireDelivery(30 * time.Second)
}

// The relay is given 1.5 times what its uplink carries. All can leave within the retention, unless most of the uplink is wasted.
func TestAnOverloadedRelayWithoutAValidatorSendsWholeTransactions(t *testing.T) {
	net := newStory(t)
	origin, relay, leaf := net.AddNode(defaults()), net.AddNode(cappedAt(500_000)), net.AddNode(defaults())
	linkStar(net, relay, origin, leaf)

	net.Load(312, 30_000, 100*time.Second, origin)
	net.RequireDelivery(90 * time.Second)
}

// The liar's copies come first, and wait behind its junk. The parent's pushes then bring no new fragment.
func TestAParentTellsTheRankOfWhatAnotherPeerHasBuried(t *testing.T) {
	net := newStory(t)
	serial := defaults()
	serial.ValidatorConcurrency = 1
	origin, parent, victim := addPayee(net, defaults()).Node, addPayee(net, defaults()).Node, addPayee(net, serial).Node
	liar := addPayee(net, defaults())
	liar.rank = func(payment) uint64 { return lowFee }
	linkStar(net, parent, origin, victim)
	trickle(t, net, origin, 100*time.Millisecond, payment{name: "before", fee: usualFee, size: 100}.times(20))
	bringNear(net, victim, liar.Node)
	linkStar(net, victim, liar.Node)
	victim.SetValidationTime(10 * time.Millisecond)
	submit(t, liar.Node, payment{name: "junk", fee: lowFee, size: 100}.times(1000)...)
	net.Run(time.Second)

	for _, tx := range (payment{name: "urgent", fee: urgentFee, size: 200}).times(3) {
		submit(t, liar.Node, tx)
		submit(t, origin, tx)
		requireWithin(t, net, 300*time.Millisecond, victim, tx)
	}
}

// Transactions that begin alike are pulled from their origin, and so have no route. The
// gateway hears from many peers, but only the relay leads to the origin.
func TestAnUrgentTransactionThatWasPulledCrossesTheOnlyLinkToABusyNetwork(t *testing.T) {
	net := newStory(t)
	origin, relay := addPayee(net, defaults()).Node, addPayee(net, defaults()).Node
	busy := addPayees(net, 9, defaults(), addPayee)
	gateway := busy[0]
	linkAll(net, busy...)
	linkStar(net, relay, origin, gateway)
	usual := payment{name: "usual", fee: usualFee, size: 100}

	for i, tx := range (payment{name: "urgent", fee: urgentFee, size: 500}).alike(12) {
		submit(t, origin, tx)
		trickle(t, net, busy[i%len(busy)], 50*time.Millisecond, usual.nth(100+i).times(10))
		requireWithin(t, net, 100*time.Millisecond, gateway, tx)
	}
}

// As in TestASlowPushIsNoResubmission, but the link is slow and not the uplink, so the push begins.
func TestAPushOnASlowLinkIsNoResubmission(t *testing.T) {
	net := newStory(t)
	brief := defaults()
	brief.Retention = 10 * time.Second
	origin, near, relay, child := addPayee(net, brief).Node, addPayee(net, brief).Node, addPayee(net, brief).Node, addPayee(net, brief).Node
	net.SetPath(relay, child, congested(40_000))
	linkStar(net, origin, near, relay)
	linkStar(net, relay, child)
	trickle(t, net, origin, time.Second, payment{name: "before", fee: usualFee, size: 100}.times(5))
	deliveries := 0
	near.OnDeliver(func([]byte) { deliveries++ })

	tx := pay(t, origin, payment{name: "long", fee: usualFee, size: 32_000})
	requireWithin(t, net, time.Second, near, tx)
	near.Evict(tx)
	net.Connect(near, child)
	net.RequireDelivery(time.Minute)
	net.Run(10 * time.Second)
	if deliveries != 1 {
		t.Fatalf("%v has delivered it %d times", near, deliveries)
	}
}
