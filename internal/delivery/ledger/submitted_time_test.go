package ledger_test

import (
	"testing"
	"time"

	"github.com/strokkur/strokkur/internal/codec/wire"
	"github.com/strokkur/strokkur/messages"
)

// The nodes behind that have evicted the transaction take it again only if the time shows a later submission.
func TestAFalseTimeDoesNotBuryAResubmission(t *testing.T) {
	n := newNode(t, 3)
	n.push(1, "tx")
	n.run(30 * time.Second)
	announce := func(link uint64, ago time.Duration) {
		n.hear(link, &messages.Offer{Keys: keys("tx"), Again: true, Resubmission: 1 << 60, SubmittedMs: []uint32{wire.Milliseconds(ago)}})
	}
	submitted := n.now
	announce(1, time.Minute)
	announce(2, 0)
	n.run(5 * time.Second)
	for _, aged := range n.aged {
		if aged.GetResubmission() != 0 && time.Duration(aged.GetSubmitted()) >= submitted-time.Second {
			return
		}
	}
	t.Fatal("the resubmission was passed on only with the false time")
}

// A lost hello has the peer open its end of the link later, so that its clock stays behind.
func TestAPeersLateClockDoesNotHideAResubmission(t *testing.T) {
	for name, late := range map[string]time.Duration{"control": 0, "3 s late": 3 * time.Second} {
		t.Run(name, func(t *testing.T) {
			n := newNode(t, 2)
			stamp := func() uint32 { return wire.Milliseconds(n.now - start - late) }
			for range 10 {
				n.run(6 * time.Second)
				n.hear(1, &messages.Offer{ClockMs: stamp()})
			}
			n.push(1, "tx")
			n.evict("tx")
			n.run(4 * time.Second)
			n.hear(1, &messages.Offer{Keys: keys("tx"), Again: true, Resubmission: 1 << 60, SubmittedMs: []uint32{0}, ClockMs: stamp()})
			n.serve(1, 0, "tx")
			expect(t, "delivered", n.delivered, "tx", "tx")
		})
	}
}
