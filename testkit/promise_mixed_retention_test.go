package testkit_test

import (
	"testing"
	"time"

	"github.com/strokkur/strokkur"
	"github.com/strokkur/strokkur/testkit"
)

// crossing is a relay that alone links an origin to a hub. The hub has so many busy peers that
// few transactions must come from any one of them, and its rounds reach each only now and then.
type crossing struct {
	relayRetention, hubRetention time.Duration
	// judging is how long the relay's validator takes.
	judging time.Duration
	// sparse has the transactions come so seldom that no round finds two.
	sparse bool
	// indirect puts a node before the relay, so that a slow verdict does not have the origin renew their ages.
	indirect bool
}

// run sends transactions that have no route across, and fails unless the hub delivers them all.
func (c crossing) run(t *testing.T, net *testkit.Network) {
	unrouted, atRelay, atHub := defaults(), defaults(), defaults()
	unrouted.DisableRouting = true
	atRelay.Retention = c.relayRetention
	atRelay.ValidatorConcurrency = 256
	atHub.Retention = c.hubRetention
	origin, relay, hub := addPayee(net, unrouted).Node, addPayee(net, atRelay).Node, addPayee(net, atHub).Node
	relay.SetValidationTime(c.judging)
	busy := net.AddNodes(15, defaults())
	linkStar(net, hub, busy...)
	before := origin
	if c.indirect {
		before = net.AddNode(unrouted)
		linkStar(net, before, origin)
	}
	linkStar(net, relay, before, hub)

	txs := payment{name: "payment", size: 200}.times(40)
	stride := 2
	if c.sparse {
		stride = 13
	}
	others := payment{name: "other", size: 100}.times(stride*len(txs) + 80)
	for i, other := range others {
		if i%stride == 0 && i/stride < len(txs) {
			submit(t, origin, txs[i/stride])
		}
		submit(t, busy[i%len(busy)], other)
		net.Run(500 * time.Millisecond)
	}
	net.Run(time.Minute)
	if got := arrived(hub, txs); got < len(txs) {
		t.Fatalf("%d of %d have reached the hub, and %d the relay", got, len(txs), arrived(relay, txs))
	}
}

func TestRoundsReachAPeerWithinItsShorterRetention(t *testing.T) {
	withControl(t, "only the relay's is short", func(t *testing.T, net *testkit.Network, hard bool) {
		c := crossing{relayRetention: 10 * time.Second, hubRetention: 10 * time.Second, judging: 2 * time.Second}
		if hard {
			c.hubRetention = defaults().Retention
		}
		c.run(t, net)
	})
}

// The transactions are 26 s old when the relay accepts them.
func TestWhatIsTooOldForAPeersRoundsIsOfferedToIt(t *testing.T) {
	withControl(t, "only the hub's retention is short", func(t *testing.T, net *testkit.Network, hard bool) {
		c := crossing{relayRetention: 30 * time.Second, hubRetention: 30 * time.Second, judging: 26 * time.Second}
		if hard {
			c.relayRetention = defaults().Retention
		}
		c.run(t, net)
	})
}

// The transactions are just under three quarters of the retention old when the relay accepts them.
func TestWhatARoundLeavesOutAsRecentIsNotTooOldForTheNext(t *testing.T) {
	withControl(t, "7.4 s", func(t *testing.T, net *testkit.Network, hard bool) {
		c := crossing{relayRetention: 10 * time.Second, hubRetention: defaults().Retention, judging: 6 * time.Second, sparse: true, indirect: true}
		if hard {
			c.judging = 7400 * time.Millisecond
		}
		c.run(t, net)
	})
}

// The origin's copy is 15 s old, and it puts its questions to two nearer peers.
func TestAResubmissionReachesAPeerWithAShorterRetention(t *testing.T) {
	withControl(t, "10 s", func(t *testing.T, net *testkit.Network, hard bool) {
		c := defaults()
		if hard {
			c.Retention = 10 * time.Second
		}
		origin, peer := addPayee(net, defaults()).Node, addPayee(net, c)
		near := addPayees(net, 2, defaults(), addPayee)
		for _, node := range near {
			bringNear(net, origin, node)
		}
		linkStar(net, origin, near[0], near[1], peer.Node)
		peer.screen = answering(strokkur.Ignore, "payment")
		tx := pay(t, origin, payment{name: "payment", size: 200})
		net.Run(15 * time.Second)

		peer.screen = nil
		submit(t, origin, tx)
		requireWithin(t, net, 5*time.Minute, peer.Node, tx)
	})
}

// Older transactions fill the room to wait, and the host is ready for the payments after 5 s.
func TestWhatHadNoRoomToWaitIsPulledWithinItsHoldersRetention(t *testing.T) {
	withControl(t, "30 s", func(t *testing.T, net *testkit.Network, hard bool) {
		c := defaults()
		if hard {
			c.Retention = 30 * time.Second
		}
		origin, relay, far := addPayee(net, c).Node, addPayee(net, c).Node, addPayee(net, defaults())
		linkStar(net, relay, origin, far.Node)
		far.screen = answering(strokkur.Later, "")
		trickle(t, net, origin, 10*time.Millisecond, payment{name: "stuck", fee: 2, size: 20_000}.times(200))
		txs := payment{name: "payment", fee: 1, size: 20_000}.times(40)
		trickle(t, net, origin, 10*time.Millisecond, txs)
		net.Run(5 * time.Second)

		far.screen = answering(strokkur.Later, "stuck")
		far.StateChanged()
		net.Run(2 * time.Minute)
		if got := arrived(far.Node, txs); got < len(txs) {
			t.Fatalf("%d of %d have arrived", got, len(txs))
		}
	})
}

// The host syncs for 8 s, and is meanwhile given more transactions than a link may have claims.
func TestForgottenClaimsAreFoundWithinTheirHoldersRetention(t *testing.T) {
	long(t)
	withControl(t, "30 s", func(t *testing.T, net *testkit.Network, hard bool) {
		c := defaults()
		if hard {
			c.Retention = 30 * time.Second
		}
		origin, relay, far := net.AddNode(c), net.AddNode(c), addPayee(net, defaults())
		linkStar(net, relay, origin, far.Node)
		far.screen = answering(strokkur.Later, "payment")
		txs := payment{name: "payment", size: 20}.times(90_000)
		inBursts(t, net, origin, 3000, 100*time.Millisecond, txs)
		net.Run(5 * time.Second)

		far.screen = nil
		far.StateChanged()
		net.Run(2 * time.Minute)
		if got := arrived(far.Node, txs); got < len(txs) {
			t.Fatalf("%d of %d have arrived", got, len(txs))
		}
	})
}

// The node holds much that is too old for the link's rounds, so its peer could seem to be catching up.
func TestWhatAPeerNoLongerRetainsDoesNotPutOffARoundWithIt(t *testing.T) {
	withControl(t, "a long log", func(t *testing.T, net *testkit.Network, hard bool) {
		c := defaults()
		c.Retention = 10 * time.Second
		origin, relay, far := net.AddNode(c), net.AddNode(c), net.AddNode(defaults())
		linkStar(net, relay, origin)
		linkStar(net, far, net.AddNode(defaults()))
		if hard {
			submit(t, far, payment{name: "old", size: 20}.times(8000)...)
		}
		net.Run(30 * time.Second)
		txs := payment{name: "payment", size: 20}.times(1500)
		submit(t, origin, txs...)
		net.Run(5 * time.Second)

		net.Connect(far, relay)
		net.Run(time.Minute)
		if got := arrived(far, txs); got < len(txs) {
			t.Fatalf("%d of %d have arrived", got, len(txs))
		}
	})
}

// The peer knows the fragments for half of its own retention, and takes many that it knows for a flood.
func TestSubmittingAgainIsNotFloodingAPeerWithALongerRetention(t *testing.T) {
	withControl(t, "only the origin's is short", func(t *testing.T, net *testkit.Network, hard bool) {
		short := defaults()
		short.Retention = 5 * time.Second
		c := short
		if hard {
			c = defaults()
		}
		origin := net.AddNode(short)
		linkStar(net, origin, net.AddNode(c))
		txs := payment{name: "payment", size: 20}.times(2000)
		for range 8 {
			submit(t, origin, txs...)
			net.Run(3 * time.Second)
			for _, tx := range txs {
				origin.Evict(tx)
			}
		}
		net.RequireNoHonestPunished()
	})
}
