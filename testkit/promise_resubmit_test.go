package testkit_test

// "Submitting a transaction again, at any node, has it judged afresh by every node that does not hold it."

import (
	"testing"
	"time"

	"github.com/strokkur/strokkur"
	"github.com/strokkur/strokkur/testkit"
)

// turnedDownAfar has an origin's transaction pass its only peer, and get a verdict from the node behind that.
func turnedDownAfar(t *testing.T, net *testkit.Network, verdict strokkur.Verdict) (origin *testkit.Node, far *payee, tx []byte) {
	t.Helper()
	origin, far = addPayee(net, defaults()).Node, addPayee(net, defaults())
	far.screen = answering(verdict, "")
	linkStar(net, addPayee(net, defaults()).Node, origin, far.Node)
	tx = pay(t, origin, payment{name: "payment", fee: usualFee, size: 200})
	net.Run(time.Second)
	return origin, far, tx
}

func TestAResubmissionProlongsTheWaitAfterLater(t *testing.T) {
	withControl(t, "still waiting", func(t *testing.T, net *testkit.Network, hard bool) {
		origin, far, tx := turnedDownAfar(t, net, strokkur.Later)
		net.Run(140 * time.Second)
		if !hard {
			net.Run(20 * time.Second)
		}
		submit(t, origin, tx)
		net.Run(20 * time.Second)
		far.screen = nil
		requireWithin(t, net, time.Minute, far.Node, tx)
	})
}

func TestAResubmissionAtARestartedOriginIsJudgedAfresh(t *testing.T) {
	withControl(t, "restarted", func(t *testing.T, net *testkit.Network, hard bool) {
		origin, far, tx := turnedDownAfar(t, net, strokkur.Ignore)
		net.Run(30 * time.Second)
		far.screen = nil
		if hard {
			origin.Stop()
			origin.Start()
		}
		submit(t, origin, tx)
		requireWithin(t, net, time.Minute, far.Node, tx)
	})
}

// With one confirmation of two, the transaction is still in the outbox.
func TestAResubmissionAtAPrivateOriginIsJudgedAfresh(t *testing.T) {
	withControl(t, "private", func(t *testing.T, net *testkit.Network, hard bool) {
		c := defaults()
		c.Private = hard
		origin, peer, far, absent := addPayee(net, c).Node, addPayee(net, defaults()).Node, addPayee(net, defaults()), net.AddNode(defaults())
		far.screen = answering(strokkur.Ignore, "")
		absent.Stop()
		net.Connect(origin, peer, absent)
		net.Run(linkTime)
		tx := pay(t, origin, payment{name: "payment", fee: usualFee, size: 200})
		requireWithin(t, net, 5*time.Second, peer, tx)
		net.Connect(far.Node, peer)
		net.Run(30 * time.Second)

		far.screen = nil
		submit(t, origin, tx)
		requireWithin(t, net, 5*time.Minute, far.Node, tx)
	})
}

// A host submits at 0 s, 260 s and 310 s. Its node and its peer were restarted at 30 s, so only the relay's memory lapses at 300 s.
func TestAResubmissionPassesARelayWhoseMemoryHasJustLapsed(t *testing.T) {
	withControl(t, "at 260 s too", func(t *testing.T, net *testkit.Network, hard bool) {
		origin, peer, relay, far := addPayee(net, defaults()), addPayee(net, defaults()), addPayee(net, defaults()), addPayee(net, defaults())
		far.screen = answering(strokkur.Ignore, "")
		net.Connect(origin.Node, peer.Node)
		linkStar(net, relay.Node, peer.Node, far.Node)
		tx := pay(t, origin.Node, payment{name: "payment", fee: usualFee, size: 200})
		net.Run(30 * time.Second)
		for _, node := range []*payee{origin, peer} {
			node.Stop()
			node.Start()
		}
		net.Run(230 * time.Second)
		if hard {
			submit(t, origin.Node, tx)
		}
		net.Run(50 * time.Second)
		far.screen = nil
		submit(t, origin.Node, tx)
		requireWithin(t, net, time.Minute, far.Node, tx)
	})
}

func TestAResubmissionIsNotDeliveredAgainWithinAPeersLongerRetention(t *testing.T) {
	net := newStory(t)
	c := defaults()
	c.Retention = 10 * time.Minute
	origin, peer := net.AddNode(c), net.AddNode(defaults())
	deliveries := countDeliveries(peer)
	linkStar(net, peer, origin)
	tx := pay(t, origin, payment{name: "payment", fee: usualFee, size: 200})
	net.Run(320 * time.Second)
	submit(t, origin, tx)
	net.Run(10 * time.Second)
	requireDeliveries(t, deliveries, 1)
}

// The first submission would have been given up at 600 s.
func TestAResubmissionOfWhatPeersRefuseIsOfferedForItsOwnTime(t *testing.T) {
	net := newStory(t)
	origin, peer := net.AddNode(defaults()), addPayee(net, defaults())
	peer.screen = answering(strokkur.Ignore, "")
	linkStar(net, peer.Node, origin)
	tx := pay(t, origin, payment{name: "payment", fee: usualFee, size: 200})
	net.Run(598 * time.Second)
	submit(t, origin, tx)
	net.Run(10 * time.Second)
	peer.screen = nil
	requireWithin(t, net, 2*time.Minute, peer.Node, tx)
}
