package testkit_test

import (
	"slices"
	"testing"
	"time"

	"github.com/strokkur/strokkur/testkit"
)

// Lost datagrams leave the last fragments of some transactions unjoined. Minutes later, others begin with the same bytes.
func TestOldFragmentsAreNotJoinedAndDeliveredAgain(t *testing.T) {
	net := newStory(t)
	origin, relay, far := addPayee(net, defaults()).Node, addPayee(net, defaults()).Node, addPayee(net, defaults()).Node
	linkStar(net, relay, origin, far)
	net.SetPath(origin, relay, testkit.Conditions{Delay: 20 * time.Millisecond, Loss: 0.2})
	first := payment{name: "payment", fee: usualFee, size: 2000}.times(200)
	trickle(t, net, origin, 100*time.Millisecond, first)
	net.RequireDelivery(time.Minute)
	net.SetPath(origin, relay, testkit.Conditions{Delay: 20 * time.Millisecond})
	net.Run(6 * time.Minute)

	var alike [][]byte
	for _, tx := range first {
		tx = slices.Clone(tx)
		tx[len(tx)-1]++
		alike = append(alike, tx)
	}
	trickle(t, net, origin, time.Millisecond, alike)
	net.RequireDelivery(time.Minute)
}
