package testkit_test

// A resubmission "asks every node that is linked at the time". Two submissions count as one
// only "within 2 s, or within 75 s if the second origin has not heard of the first".

import (
	"fmt"
	"testing"
	"time"

	"github.com/strokkur/strokkur"
	"github.com/strokkur/strokkur/testkit"
)

// apart is long enough for two submissions to count as two, whoever has heard of the first.
const apart = 80 * time.Second

// The origin's two nearest peers have not heard of the first submission, and they alone are asked.
func TestAResubmissionIsJudgedByAPeerThatIsNotAskedToConfirm(t *testing.T) {
	withControl(t, "two nearer peers", func(t *testing.T, net *testkit.Network, hard bool) {
		first, second, peer := addPayee(net, defaults()).Node, addPayee(net, defaults()).Node, addPayee(net, defaults())
		peer.screen = answering(strokkur.Ignore, "")
		witness := addPayee(net, defaults()).Node
		net.Connect(first, witness)
		linkStar(net, peer.Node, witness, second)
		if hard {
			for _, near := range addPayees(net, 2, defaults(), addPayee) {
				bringNear(net, second, near)
				net.Connect(second, near)
			}
		}
		net.Run(linkTime)
		tx := pay(t, first, payment{name: "payment", fee: usualFee, size: 200})
		net.Run(apart)
		peer.screen = nil
		submit(t, second, tx)
		requireConfirmed(t, net, time.Minute, second)
		requireWithin(t, net, 5*time.Minute, peer.Node, tx)
	})
}

// The origin's first round brings the transaction back before the origin has published it.
func TestAResubmissionAtARestartedPrivateOriginIsJudgedAfresh(t *testing.T) {
	withControl(t, "private", func(t *testing.T, net *testkit.Network, hard bool) {
		c := defaults()
		c.Private = hard
		origin, peer, far := addPayee(net, c).Node, addPayee(net, defaults()).Node, addPayee(net, defaults())
		far.screen = answering(strokkur.Ignore, "")
		first := addPayee(net, defaults()).Node
		linkStar(net, peer, first, origin, far.Node)
		tx := pay(t, first, payment{name: "payment", fee: usualFee, size: 200})
		net.Run(apart)
		far.screen = nil
		origin.Stop()
		origin.Start()
		submit(t, origin, tx)
		requireConfirmed(t, net, time.Minute, origin)
		requireWithin(t, net, 5*time.Minute, far.Node, tx)
	})
}

// A key costs one of a link's 16,384, although its origin both asks about it and announces it.
func TestResubmissionsWithinTheBoundReachTheNodesBehindARelay(t *testing.T) {
	withControl(t, "12,000 keys", func(t *testing.T, net *testkit.Network, hard bool) {
		count := 1000
		if hard {
			count = 12_000
		}
		origin, relay, far := net.AddNode(defaults()), net.AddNode(defaults()), addPayee(net, defaults())
		far.screen = answering(strokkur.Ignore, "")
		deliveries := countDeliveries(far.Node)
		for _, peer := range net.AddNodes(2, defaults()) {
			net.Connect(peer, origin, relay)
		}
		linkStar(net, relay, far.Node)
		var txs [][]byte
		for i := range count {
			txs = append(txs, payment{name: fmt.Sprint(i), fee: usualFee, size: 64}.encode())
		}
		submit(t, origin, txs...)
		net.Run(30 * time.Second)
		far.screen = nil
		submit(t, origin, txs...)
		requireConfirmed(t, net, time.Minute, origin)
		net.Run(3 * time.Minute)
		requireDeliveries(t, deliveries, count)
	})
}

// Only the last node of a line remembers the first submission. It dates the second from when that reaches it.
func TestAResubmissionInferredFarAwayIsNotDeliveredTwice(t *testing.T) {
	withControl(t, "slow validators", func(t *testing.T, net *testkit.Network, hard bool) {
		first, far := net.AddNode(defaults()), net.AddNode(defaults())
		linkStar(net, far, first)
		tx := pay(t, first, payment{name: "payment", fee: usualFee, size: 200})
		net.Run(200 * time.Second)
		second, peer, relay := net.AddNode(defaults()), addPayee(net, defaults()).Node, addPayee(net, defaults()).Node
		deliveries := countDeliveries(peer)
		if hard {
			peer.SetValidationTime(1200 * time.Millisecond)
			relay.SetValidationTime(1200 * time.Millisecond)
		}
		net.Connect(second, peer)
		linkStar(net, relay, peer, far)
		submit(t, second, tx)
		requireWithin(t, net, 5*time.Second, peer, tx)
		net.Run(500 * time.Millisecond)
		peer.Evict(tx)
		net.Run(time.Minute)
		requireDeliveries(t, deliveries, 1)
	})
}
