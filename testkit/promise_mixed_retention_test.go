package testkit_test

import (
	"testing"
	"time"

	"github.com/strokkur/strokkur/testkit"
)

// crossing is a relay that alone links an origin to a hub. The hub has so many busy peers that
// few transactions must come from any one of them, and its rounds reach each only now and then.
type crossing struct {
	relayRetention, hubRetention time.Duration
	// judging is how long the relay's validator takes.
	judging time.Duration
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
	linkStar(net, relay, origin, hub)

	txs := payment{name: "payment", size: 200}.times(40)
	others := payment{name: "other", size: 100}.times(2 * (len(txs) + 40))
	for i, other := range others {
		if i%2 == 0 && i/2 < len(txs) {
			submit(t, origin, txs[i/2])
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
