package testkit_test

import (
	"slices"
	"testing"
	"time"

	"github.com/strokkur/strokkur"
	"github.com/strokkur/strokkur/testkit"
)

// The liar brings the transaction first, ranked below the junk with which it keeps
// the victim's validator busy. An honest peer brings it a moment later.
func TestOnePeerCannotBuryATransactionUnderJunk(t *testing.T) {
	long(t)
	withControl(t, "false rank", func(t *testing.T, net *testkit.Network, hard bool) {
		c := defaults()
		c.Retention = 10 * time.Second // The junk outlasts it.
		origin, honest, victim, behind := addPicky(net, c), addPicky(net, c), addPicky(net, c), addPicky(net, c)
		liar := addPayee(net, c)
		liar.rank = func(p payment) uint64 {
			if hard && p.is("urgent") {
				return lowFee
			}
			return p.fee
		}
		victim.SetValidationTime(100 * time.Millisecond) // 160 calls per second
		bringNear(net, origin.Node, liar.Node)
		bringNear(net, liar.Node, victim.Node)
		net.Connect(origin.Node, liar.Node, honest.Node)
		net.Connect(victim.Node, liar.Node, honest.Node, behind.Node)
		net.Run(linkTime)
		pay(t, origin.Node, payment{name: "makes-a-route", size: 100})
		pay(t, liar.Node, payment{name: "makes-another", size: 100})
		net.Run(3 * time.Second)

		junk := payment{name: "junk", fee: highFee}.times(2440)
		submit(t, liar.Node, junk[:400]...)
		net.Run(50 * time.Millisecond)
		urgent := pay(t, origin.Node, payment{name: "urgent", fee: urgentFee, size: 200})
		spread(t, net, liar.Node, 12*time.Second, junk[400:])
		requireWithin(t, net, 5*time.Second, victim.Node, urgent)
		requireWithin(t, net, 100*time.Second, behind.Node, urgent)
		net.Run(100 * time.Second)
	})
}

// The validator could judge all of this in about 10 s.
func TestRetriesOfChildrenDoNotStarveTheirParent(t *testing.T) {
	withControl(t, "cheap parent", func(t *testing.T, net *testkit.Network, hard bool) {
		serial := defaults()
		serial.ValidatorConcurrency = 1
		origin, slow := addNamingPayee(net, defaults()).Node, addNamingPayee(net, serial).Node
		slow.SetValidationTime(10 * time.Millisecond)
		others := addPayees(net, 3, defaults(), addNamingPayee)
		relay, witness, behind := others[0], others[1], others[2]
		net.Connect(origin, relay, witness)
		net.Connect(slow, relay, behind)
		net.Run(linkTime)

		parent := payment{name: "parent", fee: highFee, size: 40}
		if hard {
			parent.fee = lowFee
		}
		first := append(payment{name: "other", fee: usualFee, size: 40}.times(30), parent.encode())
		children := payment{name: "child", fee: highFee, parent: parent.name, size: 40}.chain(1000)
		submit(t, origin, first...)
		net.Run(20 * time.Millisecond)
		submit(t, origin, children...)
		requireWithin(t, net, 40*time.Second, slow, parent.encode())
		requireArrival(t, net, 360*time.Second, behind, slices.Concat(first, children))
	})
}

// A syncing node has room for 4 MiB of what it answers with Later, and puts off
// the lowest. The peer that brought those leaves, but another still holds them.
func TestWhatWasPutOffOutlivesTheLinkThatBroughtIt(t *testing.T) {
	withControl(t, "peer leaves", func(t *testing.T, net *testkit.Network, hard bool) {
		nodes := addPayees(net, 3, defaults(), addPayee)
		origin, leaver, stayer := nodes[0], nodes[1], nodes[2]
		syncing := addPayee(net, defaults())
		syncing.screen = answering(strokkur.Later, "")
		bringNear(net, leaver, syncing.Node)
		net.Connect(origin, leaver, stayer)
		net.Connect(syncing.Node, leaver, stayer)
		net.Run(linkTime)

		low := payment{name: "low", fee: lowFee, size: 10_000}.times(100)
		high := payment{name: "high", fee: highFee, size: 10_000}.times(450)
		trickle(t, net, origin, 20*time.Millisecond, low)
		net.Run(10 * time.Second)
		trickle(t, net, origin, 10*time.Millisecond, high)
		net.Run(time.Second)
		if hard {
			leaver.Stop()
		}
		net.Run(time.Second)

		syncing.screen = nil
		syncing.StateChanged()
		requireArrival(t, net, 700*time.Second, syncing.Node, slices.Concat(low, high))
	})
}

// The relays have dropped the bytes, and remember only the key.
func TestARebroadcastPassesPeersThatRememberOnlyItsKey(t *testing.T) {
	withControl(t, "at a new origin", func(t *testing.T, net *testkit.Network, hard bool) {
		origin, relays := net.AddNode(defaults()), net.AddNodes(2, defaults())
		net.Connect(origin, relays...)
		net.Run(linkTime)
		tx := pay(t, origin, payment{name: "payment", size: 200})
		net.Run(200 * time.Second)

		newOrigin, joiner := net.AddNode(defaults()), net.AddNode(defaults())
		net.Connect(newOrigin, relays...)
		net.Connect(joiner, relays...)
		net.Run(5 * time.Second)
		if hard {
			origin = newOrigin
		}
		submit(t, origin, tx)
		requireWithin(t, net, 700*time.Second, joiner, tx)
	})
}

func TestIgnoredJunkPushesNothingOutOfTheLog(t *testing.T) {
	withControl(t, "junk", func(t *testing.T, net *testkit.Network, hard bool) {
		c := defaults()
		c.MaxTransactionSize = 64 << 10
		c.RetentionBytes = 1 << 20
		origin, relay, spammer := addPicky(net, c).Node, addPicky(net, c).Node, net.AddNode(defaults())
		net.Connect(relay, origin, spammer)
		net.Run(linkTime)
		tx := pay(t, origin, payment{name: "payment", fee: highFee, size: 200})
		net.Run(5 * time.Second)
		if hard {
			inBursts(t, net, spammer, 100, 20*time.Millisecond, payment{name: "junk"}.times(12_000))
		}
		net.Run(3 * time.Second)

		joiner := addPicky(net, c).Node
		net.Connect(joiner, relay)
		requireWithin(t, net, 400*time.Second, joiner, tx)
	})
}

// One copy takes 9 s. All 24 at once would each take longer than the retention.
func TestALongTransactionLeavesACappedNodeWithManyPeers(t *testing.T) {
	net := newStory(t)
	net.SetConditions(congested(0))
	origin, peers := net.AddNode(cappedAt(1_000_000)), net.AddNodes(24, defaults())
	linkStar(net, origin, peers...)

	tx := pay(t, origin, payment{name: "long", size: 1 << 20})
	net.Run(1500 * time.Second)
	if !slices.ContainsFunc(peers, func(peer *testkit.Node) bool { return peer.Delivered(tx) }) {
		t.Fatalf("no peer has it, although the origin has sent %d MiB", origin.Status().BytesSent>>20)
	}
}

// The load is four times what the relay carries, and outlasts the retention. Keys
// that have expired must not hold up the transactions that are about to.
func TestARelayUsesItsUplinkToCatchUpAfterAnOverload(t *testing.T) {
	long(t)
	const uplink, calm = 400_000, 150 * time.Second
	net := newStory(t)
	net.SetConditions(congested(0))
	relay, peers := net.AddNode(cappedAt(uplink)), net.AddNodes(4, defaults())
	linkStar(net, relay, peers...)
	net.Load(24_000, 1000, 400*time.Second, peers[0])

	before := relay.Status().BytesSent
	net.Run(calm)
	used := float64(relay.Status().BytesSent-before) * 8 / calm.Seconds() / uplink
	if used < 0.5 {
		t.Fatalf("the relay used %.0f%% of its cap while its peers lacked what it retained", 100*used)
	}
}

// The relay hears first from the liar, whose path is too narrow to bring more than
// a part. An honest peer brings the rest, with its true age.
func TestAChunkWithAFalseAgeDoesNotShortenTheRetention(t *testing.T) {
	withControl(t, "false age", func(t *testing.T, net *testkit.Network, hard bool) {
		nodes := net.AddNodes(4, defaults())
		origin, liar, honest, relay := nodes[0], nodes[1], nodes[2], nodes[3]
		if hard {
			liar.AgeChunks()
		}
		bringNear(net, origin, liar)
		net.SetPath(liar, relay, testkit.Conditions{Delay: 5 * time.Millisecond, Bandwidth: 8_000_000})
		net.Connect(origin, liar, honest)
		net.Connect(relay, liar, honest)
		net.Run(linkTime)

		const size = 1 << 20
		tx := pay(t, origin, payment{name: "long", size: size})
		requireWithin(t, net, 10*time.Second, relay, tx)
		for _, source := range []*testkit.Node{liar, honest} {
			if source.Status().BytesSent < size/100 {
				t.Fatalf("the story needs chunks from both peers, and %v has sent none", source)
			}
		}
		net.Run(30 * time.Second)

		joiner := net.AddNode(defaults())
		net.Connect(joiner, relay)
		requireWithin(t, net, time.Minute, joiner, tx)
	})
}
