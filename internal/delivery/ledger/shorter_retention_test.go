package ledger_test

import (
	"testing"
	"time"

	"github.com/strokkur/strokkur/internal/base/policy"
	"github.com/strokkur/strokkur/internal/codec/wire"
	"github.com/strokkur/strokkur/messages"
)

// The honest peer has the shorter retention too, so what it lists is young enough for the node behind the relay.
func TestAFalseAgeDoesNotBuryATransactionForAPeerWithAShorterRetention(t *testing.T) {
	const honest, liar, shorter = 1, 100, 30 * time.Second
	for name, c := range map[string]struct {
		falseAge time.Duration
		disprove func(relay *member)
	}{
		"offered": {2 * shorter, func(relay *member) { relay.offer(honest, "tx") }},
		"listed": {retention + time.Second, func(relay *member) {
			relay.awaitList()
			relay.hear(honest, &messages.List{Keys: keys("tx"), Next: 10})
		}},
	} {
		t.Run(name, func(t *testing.T) {
			w := newWorld(t, 3)
			relay, behind := w.nodes[1], w.nodes[2]
			behind.node = newNode(t, 0, func(p *policy.Policy) { p.Retention = shorter })
			relay.open(behind.linkUp(behind.number))
			behind.open(relay.linkUp(relay.number))
			relay.peers = []uint64{behind.number}
			behind.peers = []uint64{relay.number}
			relay.link(liar)
			relay.hear(liar, &messages.Offer{Keys: keys("tx"), AgesMs: []uint32{wire.Milliseconds(c.falseAge)}})
			relay.serve(liar, c.falseAge, "tx")
			w.run(5 * time.Second)
			relay.aged = nil

			relay.open(behind.linkUp(honest))
			w.run(2 * time.Second)
			c.disprove(relay)
			// The world has no router, so the test passes on what the relay offers.
			for _, aged := range relay.aged {
				age := wire.Milliseconds(relay.now - time.Duration(aged.GetBorn()))
				behind.hear(relay.number, &messages.Offer{Keys: aged.GetKey(), AgesMs: []uint32{age}})
			}
			w.run(retention)
			expect(t, "delivered behind the relay", behind.delivered, "tx")
		})
	}
}
