package testkit_test

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/strokkur/strokkur"
	"github.com/strokkur/strokkur/testkit"
)

// The slow peer's floor holds back 800 transactions. While the healthy peer
// restarts, the slow one is the only peer.
func TestOnePeersFloorDoesNotStopAnOrigin(t *testing.T) {
	withControl(t, "other peer restarts", func(t *testing.T, net *testkit.Network, hard bool) {
		serial := defaults()
		serial.ValidatorConcurrency = 1
		origin, healthy, slow := addPayee(net, defaults()).Node, addPayee(net, defaults()).Node, addPayee(net, serial).Node
		slow.SetValidationTime(20 * time.Second)
		net.Connect(origin, healthy, slow)
		net.Run(linkTime)
		submit(t, origin, payment{name: "high", fee: highFee, size: 100}.times(60)...)
		net.Run(3 * time.Second)
		trickle(t, net, origin, 5*time.Millisecond, payment{name: "low", fee: lowFee, size: 900}.times(800))
		net.Run(5 * time.Second)
		if hard {
			healthy.Stop()
			net.Run(time.Second)
			healthy.Start()
		}
		net.Run(10 * time.Second)

		pay(t, origin, payment{name: "next", fee: lowFee, size: 200})
		net.Run(time.Second)
		requireWithin(t, net, 5*time.Second, healthy, pay(t, origin, payment{name: "last", fee: lowFee, size: 200}))
	})
}

func TestOnePeersSizeLimitSlowsNoOtherLink(t *testing.T) {
	latencyBeside := func(extra strokkur.Config) time.Duration {
		net := newStory(t)
		nodes := net.AddNodes(16, defaults())
		net.ConnectRandomly(nodes, 4)
		linkStar(net, nodes[0], net.AddNode(extra))
		net.Load(300, 200, 10*time.Second, nodes[0])
		net.Run(5 * time.Second)
		return meanLatency(nodes[1:])
	}
	tiny := defaults()
	tiny.MaxTransactionSize = 1
	usual, slowed := latencyBeside(defaults()), latencyBeside(tiny)
	if slowed > usual*3/2 {
		t.Fatalf("beside a peer with a limit of 1 byte, the others' latency is %v, up from %v", slowed, usual)
	}
}

// The spammer leaves while its junk waits for the validator.
func TestTheJunkOfAPeerThatLeavesCostsOtherLinksLittle(t *testing.T) {
	net := newStory(t)
	node, spammer := addPicky(net, defaults()).Node, net.AddNode(defaults())
	node.SetValidationTime(100 * time.Millisecond)
	net.Connect(node, addPayees(net, 16, defaults(), addPicky)...)
	net.Connect(node, spammer)
	net.Run(linkTime)
	inBursts(t, net, spammer, 100, 10*time.Millisecond, payment{name: "junk"}.times(10_000))
	net.Run(time.Second)

	before, spam := node.Status().BytesSent, spammer.Status().BytesSent
	spammer.Stop()
	net.Run(30 * time.Second)
	if cost := node.Status().BytesSent - before; cost > 2*spam {
		t.Fatalf("the spammer sent %d bytes, and the node then sent %d to its other peers", spam, cost)
	}
}

// A relay passes stems on unjudged. They must not be judged before its own traffic.
func TestJunkOnStemsDoesNotPassARelaysOwnTransactions(t *testing.T) {
	// Whether the relay passes stems on or ends them is a random choice.
	for run := range uint64(3) {
		t.Run(fmt.Sprint(run), func(t *testing.T) {
			net := testkit.New(t, *storySeed*(run+1))
			relay, judge, spammer := addPayee(net, defaults()), addPayee(net, defaults()), net.AddNode(private())
			relay.screen = answering(strokkur.Reject, "junk")
			judge.screen = relay.screen
			net.Connect(relay.Node, judge.Node, spammer)
			net.Run(linkTime)
			for i := range 128 { // These put the bar above the usual fee.
				pay(t, relay.Node, payment{name: "high", fee: highFee, size: 100}.nth(i))
				pay(t, relay.Node, payment{name: "usual", fee: usualFee, size: 100}.nth(i))
			}
			net.Run(3 * time.Second)

			judge.SetValidationTime(50 * time.Millisecond)
			submit(t, spammer, payment{name: "junk", size: 16}.times(2000)...)
			net.Run(time.Second)
			requireWithin(t, net, 2*time.Second, judge.Node, pay(t, relay.Node, payment{name: "own", fee: usualFee, size: 100}))
		})
	}
}

// Six spammers and the node share a narrow link. The node's seventh of it is
// 3.5 kB/s, and its own transactions need 1.6 kB/s.
func TestStemsThatEndAtANodeDoNotTakeItsOwnTurn(t *testing.T) {
	long(t)
	withControl(t, "private spammers", func(t *testing.T, net *testkit.Network, hard bool) {
		node, peer := addNamingPayee(net, defaults()).Node, addNamingPayee(net, defaults()).Node
		net.SetPath(node, peer, congested(200_000))
		net.Connect(node, peer)
		c := defaults()
		c.Private = hard
		spammers := addPayees(net, 6, c, addNamingPayee)
		linkStar(net, node, spammers...)

		own := payment{name: "own", fee: lowFee, size: 800}.times(30)
		spread(t, net, node, 15*time.Second, own)
		for i, tx := range (payment{name: "spam", fee: lowFee, size: 800}).times(4000) {
			submit(t, spammers[i%len(spammers)], tx)
			net.Run(5 * time.Millisecond)
		}
		if late := len(own) - arrived(peer, own); late > 2 {
			t.Fatalf("%d of the node's own %d have not arrived after 5 s or more", late, len(own))
		}
	})
}

// The liar's transactions differ from the origin's cheap ones only in their last byte, so the node joins fragments of both peers.
func TestOnePeersRankOnAFragmentDoesNotOrderAnothersTransactions(t *testing.T) {
	withControl(t, "it claims a top rank", func(t *testing.T, net *testkit.Network, hard bool) {
		serial := defaults()
		serial.ValidatorConcurrency = 1
		origin, liar, node := addPayee(net, defaults()).Node, addPayee(net, defaults()), addPayee(net, serial).Node
		if hard {
			liar.rank = func(payment) uint64 { return 2 * urgentFee }
		}
		linkStar(net, node, origin, liar.Node)
		cheap := payment{name: "cheap", fee: lowFee, size: 400}.times(100)
		for _, tx := range cheap {
			twin := slices.Clone(tx)
			twin[len(twin)-1]++
			submit(t, liar.Node, twin)
		}
		net.Run(time.Second)
		node.SetValidationTime(100 * time.Millisecond)
		submit(t, origin, cheap...)
		net.Run(time.Second)

		requireWithin(t, net, time.Second, node, pay(t, origin, payment{name: "urgent", fee: urgentFee, size: 200}))
	})
}

// The liar brings the parent first, and has no room to keep it. The origin's link has none to pull it again.
func TestOnePeersRankDoesNotKeepAnotherFromRaisingAParentThatFoundNoRoomToWait(t *testing.T) {
	withControl(t, "it claims a top rank", func(t *testing.T, net *testkit.Network, hard bool) {
		serial := defaults()
		serial.ValidatorConcurrency = 1
		origin, liar, node := addNamingPayee(net, defaults()).Node, addNamingPayee(net, defaults()), addNamingPayee(net, serial)
		if hard {
			liar.rank = func(payment) uint64 { return 2 * urgentFee }
		}
		node.screen = answering(strokkur.Later, "")
		linkStar(net, node.Node, origin, liar.Node)
		submit(t, origin, payment{name: "backlog", fee: usualFee, size: 20_000}.times(250)...)
		submit(t, liar.Node, payment{name: "filler", fee: usualFee, size: 20_000}.times(250)...)
		net.Run(2 * time.Second)
		parent := payment{name: "parent", fee: lowFee, size: 20_000}
		pay(t, liar.Node, parent)
		submit(t, liar.Node, payment{name: "last", fee: usualFee, size: 20_000}.times(40)...)
		net.Run(time.Second)
		pay(t, origin, parent)
		net.Run(5 * time.Second)

		node.SetValidationTime(50 * time.Millisecond)
		node.screen = nil
		requireWithin(t, net, time.Second, node.Node, pay(t, origin, payment{name: "child", fee: urgentFee, parent: "parent"}))
	})
}

// The node had no room to keep the parent. The other peer has no validator, and so cannot say what provides a name.
func TestAPeerThatKnowsNoNamesDoesNotHoldUpAnUrgentChildsParent(t *testing.T) {
	withControl(t, "it brings the child first", func(t *testing.T, net *testkit.Network, hard bool) {
		serial := defaults()
		serial.ValidatorConcurrency = 1
		origin, other, node := addNamingPayee(net, defaults()).Node, net.AddNode(defaults()), addNamingPayee(net, serial)
		node.screen = answering(strokkur.Later, "")
		linkStar(net, node.Node, origin, other)
		submit(t, origin, payment{name: "backlog", fee: usualFee, size: 20_000}.times(250)...)
		net.Run(2 * time.Second)
		pay(t, origin, payment{name: "parent", fee: lowFee, size: 20_000})
		submit(t, origin, payment{name: "last", fee: usualFee, size: 20_000}.times(40)...)
		net.Run(5 * time.Second)

		node.SetValidationTime(50 * time.Millisecond)
		node.screen = nil
		child := payment{name: "child", fee: urgentFee, parent: "parent"}
		if hard {
			pay(t, other, child)
			net.Run(10 * time.Millisecond)
		}
		requireWithin(t, net, time.Second, node.Node, pay(t, origin, child))
	})
}
