package testkit_test

import (
	"testing"
	"time"

	"github.com/strokkur/strokkur/testkit"
)

// steadyPayments submits so many payments a second for a span. Their fees take so many values.
func steadyPayments(t *testing.T, net *testkit.Network, origin *testkit.Node, name string, perSecond, fees int, span time.Duration) (txs [][]byte) {
	t.Helper()
	const gap = 50 * time.Millisecond
	for i := range perSecond * int(span/time.Second) {
		txs = append(txs, payment{name: name, fee: uint64(usualFee + i%fees), size: 200}.nth(i).encode())
	}
	inBursts(t, net, origin, perSecond/int(time.Second/gap), gap, txs)
	return txs
}

// While the validator is behind, the link's rounds leave their cursors where they are, and so use up its budget
// of work. Afterwards there is room for 90 s before any of the last minute's transactions leaves the retention.
func TestALinkReconcilesAfterMinutesOfOverload(t *testing.T) {
	long(t)
	const perSecond, fees = 600, 50
	net := newStory(t)
	nodes := addPayees(net, 3, defaults(), addPayee)
	hub, origin, slow := nodes[0], nodes[1], nodes[2]
	slow.SetValidationTime(200 * time.Millisecond)
	linkStar(net, hub, origin, slow)

	steadyPayments(t, net, origin, "early", perSecond, fees, 2*time.Minute)
	last := steadyPayments(t, net, origin, "last", perSecond, fees, time.Minute)
	slow.SetValidationTime(0)
	requireAll(t, net, 4*time.Minute, slow, last)
}
