package testkit_test

// A resubmission "asks every node that is linked at the time", each node offers it on "once for
// that submission", and afterwards "traffic falls to an idle network's".

import (
	"testing"
	"time"

	"github.com/strokkur/strokkur"
	"github.com/strokkur/strokkur/testkit"
)

// The origin's peer ignores the second submission for a while. It then announces that with its old time,
// while the triangle behind it infers one from the young copy.
func TestAnOldCertainResubmissionAndANewInferredOneComeToRest(t *testing.T) {
	for name, evicts := range map[string]bool{"held": false, "evicted": true} {
		t.Run(name, func(t *testing.T) {
			withControl(t, "ignored for 90 s", func(t *testing.T, net *testkit.Network, hard bool) {
				triangle := net.AddNodes(3, defaults())
				origin, peer, leaf := net.AddNode(defaults()), addPayee(net, defaults()), net.AddNode(defaults())
				peer.screen = answering(strokkur.Ignore, "")
				deliveries := countDeliveries(leaf)
				linkAll(net, triangle...)
				net.Connect(leaf, triangle[2])
				linkStar(net, peer.Node, origin, triangle[0], triangle[1])
				tx := pay(t, triangle[0], payment{name: "payment", fee: usualFee, size: 200})
				net.Run(10 * time.Second)
				submit(t, origin, tx)
				net.Run(30 * time.Second)
				if hard {
					net.Run(time.Minute)
				}
				peer.screen = nil
				requireConfirmed(t, net, time.Minute, origin)
				net.Run(30 * time.Second)

				if evicts {
					leaf.OnDeliver(func([]byte) {
						*deliveries++
						net.After(time.Second, func() { leaf.Evict(tx) })
					})
					leaf.Evict(tx)
				}
				before := triangle[2].Status().BytesSent
				net.Run(10 * time.Minute)
				if sent := triangle[2].Status().BytesSent - before; sent > 10_000 {
					t.Errorf("a node sent %d bytes in ten minutes without any submission", sent)
				}
				if *deliveries != 1 {
					t.Errorf("the leaf delivered it %d times", *deliveries)
				}
			})
		})
	}
}

// Neither the second origin nor its peer has heard of the first submission, so the copy's youth is the only sign of the second.
func TestAnUnheardResubmissionIsJudgedBehindASlowValidator(t *testing.T) {
	withControl(t, "2.5 s to judge", func(t *testing.T, net *testkit.Network, hard bool) {
		first, far := addPayee(net, defaults()).Node, addPayee(net, defaults())
		far.screen = answering(strokkur.Ignore, "")
		second, peer := addPayee(net, defaults()).Node, addPayee(net, defaults()).Node
		net.Connect(second, peer)
		linkStar(net, far.Node, first, peer)
		net.Connect(first, addPayee(net, defaults()).Node)
		net.Run(linkTime)
		tx := pay(t, first, payment{name: "payment", fee: usualFee, size: 200})
		net.Run(5 * time.Second)
		first.Stop()
		net.Run(100 * time.Second)
		far.screen = nil
		if hard {
			peer.SetValidationTime(2500 * time.Millisecond)
		}
		submit(t, second, tx)
		requireConfirmed(t, net, time.Minute, second)
		requireWithin(t, net, 5*time.Minute, far.Node, tx)
	})
}

// The second origin has had the transaction, and said Later. So its two nearest peers, which alone are asked, have not.
func TestAResubmissionOfWhatTheOriginHasPostponedIsAnnounced(t *testing.T) {
	withControl(t, "postponed", func(t *testing.T, net *testkit.Network, hard bool) {
		first, witness := addPayee(net, defaults()).Node, addPayee(net, defaults()).Node
		second, peer := addPayee(net, defaults()), addPayee(net, defaults())
		peer.screen = answering(strokkur.Ignore, "")
		second.screen = answering(strokkur.Ignore, "")
		if hard {
			second.screen = answering(strokkur.Later, "")
		}
		net.Connect(first, witness)
		net.Connect(witness, second.Node, peer.Node)
		net.Connect(second.Node, peer.Node)
		for _, near := range addPayees(net, 2, defaults(), addPayee) {
			bringNear(net, second.Node, near)
			net.Connect(second.Node, near)
		}
		net.Run(linkTime)
		tx := pay(t, first, payment{name: "payment", fee: usualFee, size: 200})
		net.Run(30 * time.Second)
		peer.screen, second.screen = nil, nil
		submit(t, second.Node, tx)
		requireConfirmed(t, net, time.Minute, second.Node)
		requireWithin(t, net, 5*time.Minute, peer.Node, tx)
	})
}

// The link has carried no stamp since it opened, and its origin's first question is held up on the way.
func TestADelayedQuestionOnAnOldLinkDoesNotBringBackAnEvictedTransaction(t *testing.T) {
	withControl(t, "two hours old", func(t *testing.T, net *testkit.Network, hard bool) {
		origin, relay, other := net.AddNode(defaults()), net.AddNode(defaults()), net.AddNode(defaults())
		deliveries := countDeliveries(other)
		linkAll(net, other, relay, origin)
		net.Run(linkTime)
		if hard {
			net.Run(2 * time.Hour)
		}
		net.Cut(origin, other)
		tx := pay(t, origin, payment{name: "payment", fee: usualFee, size: 200})
		requireWithin(t, net, 5*time.Second, other, tx)
		other.Evict(tx)
		net.Run(3 * time.Second)
		net.Heal()
		net.Run(time.Minute)
		requireDeliveries(t, deliveries, 1)
	})
}
