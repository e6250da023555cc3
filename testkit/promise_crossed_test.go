package testkit_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/strokkur/strokkur"
	"github.com/strokkur/strokkur/testkit"
)

// A round finds the transaction, and the fetch is slow to arrive. The copy then seems older than its only submission.
func TestASlowFetchDoesNotBringBackAnEvictedTransaction(t *testing.T) {
	withControl(t, "3 s on the way", func(t *testing.T, net *testkit.Network, hard bool) {
		origin, relay, other := net.AddNode(defaults()), net.AddNode(defaults()), net.AddNode(defaults())
		deliveries := countDeliveries(other)
		net.Cut(origin, other)
		net.Cut(other, origin)
		net.Connect(origin, relay, other)
		net.Run(linkTime)
		tx := pay(t, origin, payment{name: "payment", fee: usualFee, size: 200})
		net.Run(5 * time.Second)
		net.Connect(other, relay)
		net.RunUntil(time.Second, func() bool { return len(other.Status().Peers) == 1 })
		if hard {
			net.SetPath(other, relay, testkit.Conditions{Delay: 3 * time.Second})
		}
		requireWithin(t, net, 30*time.Second, other, tx)
		net.SetPath(other, relay, testkit.Conditions{Delay: 20 * time.Millisecond})
		other.Evict(tx)
		net.Heal()
		net.Run(90 * time.Second)
		requireDeliveries(t, deliveries, 1)
	})
}

// resubmitPostponed has a host submit a transaction that it has said Later to, after so many long ones. A peer
// that the origin does not ask for confirmation has ignored it, and must judge it afresh.
func resubmitPostponed(t *testing.T, net *testkit.Network, config strokkur.Config, before int) {
	t.Helper()
	first, witness := addPayee(net, defaults()).Node, addPayee(net, defaults()).Node
	second, peer := addPayee(net, config), addPayee(net, defaults())
	peer.screen = answering(strokkur.Ignore, "")
	second.screen = answering(strokkur.Later, "")
	net.Connect(first, witness)
	net.Connect(witness, second.Node, peer.Node)
	net.Connect(second.Node, peer.Node)
	for _, near := range addPayees(net, 2, defaults(), addPayee) {
		bringNear(net, second.Node, near)
		net.Connect(second.Node, near)
	}
	net.Run(linkTime)
	long := func(name string, count int) {
		for i := range count {
			pay(t, first, payment{name: fmt.Sprint(name, i), fee: 10 * usualFee, size: 500_000})
		}
		net.Run(2 * time.Second)
	}
	long("before", before)
	tx := pay(t, first, payment{name: "payment", fee: usualFee, size: 200})
	net.Run(2 * time.Second)
	long("after", before)
	net.Run(20 * time.Second)
	peer.screen, second.screen = nil, nil
	submit(t, second.Node, tx)
	requireWithin(t, net, 5*time.Minute, peer.Node, tx)
}

func TestAResubmissionOfWhatTheOriginHadNoRoomToKeepIsAnnounced(t *testing.T) {
	withControl(t, "6 MB postponed", func(t *testing.T, net *testkit.Network, hard bool) {
		before := 2
		if hard {
			before = 6
		}
		resubmitPostponed(t, net, defaults(), before)
	})
}

func TestAResubmissionOfWhatAPrivateOriginHasPostponedIsAnnounced(t *testing.T) {
	withControl(t, "private", func(t *testing.T, net *testkit.Network, hard bool) {
		config := defaults()
		config.Private = hard
		resubmitPostponed(t, net, config, 0)
	})
}

// The relay accepts the transaction after its host has evicted it, while it has nobody to pass it to.
func TestWhatIsAcceptedAfterItsEvictionIsServed(t *testing.T) {
	withControl(t, "evictions go on", func(t *testing.T, net *testkit.Network, hard bool) {
		origin, relay, late := net.AddNode(defaults()), net.AddNode(defaults()), net.AddNode(defaults())
		linkStar(net, relay, origin)
		spent := pay(t, origin, payment{name: "spent", fee: usualFee, size: 200})
		net.Run(time.Second)
		tx := pay(t, origin, payment{name: "payment", fee: usualFee, size: 200})
		relay.Evict(tx)
		for i := range 20 {
			if i == 6 {
				requireWithin(t, net, 0, relay, tx)
				net.Connect(late, relay)
			}
			if hard {
				relay.Evict(spent)
			}
			net.Run(500 * time.Millisecond)
		}
		requireWithin(t, net, 5*time.Minute, late, tx)
	})
}

// The leaf hears the announcement, but its link ends before its fetch has arrived. The manual states this limit.
func TestANodeThatMissesAResubmissionJudgesTheNext(t *testing.T) {
	withControl(t, "20 s cut", func(t *testing.T, net *testkit.Network, hard bool) {
		origin, relay, leaf := addPayee(net, defaults()).Node, addPayee(net, defaults()).Node, addPayee(net, defaults())
		leaf.screen = answering(strokkur.Ignore, "")
		linkStar(net, relay, origin, leaf.Node)
		tx := pay(t, origin, payment{name: "payment", fee: usualFee, size: 200})
		net.Run(10 * time.Second)
		leaf.screen = nil
		net.Cut(leaf.Node, relay)
		submit(t, origin, tx)
		net.Run(5 * time.Second)
		if hard {
			net.Run(15 * time.Second)
		}
		net.Heal()
		if hard {
			net.Run(time.Minute)
			submit(t, origin, tx)
		}
		requireWithin(t, net, 5*time.Minute, leaf.Node, tx)
	})
}
