package ledger

import (
	"time"

	"github.com/strokkur/strokkur/internal/base/policy"
	"github.com/strokkur/strokkur/internal/base/ring"
	"github.com/strokkur/strokkur/transport"
)

// A host may accept all of its stored transactions at once, and a whole outbox is more than is retained
// for subscribers. So those are delivered at pacedPerSecond bytes, in bursts of pacedBurst's worth.
const pacedPerSecond, pacedBurst = 32 << 20, 32 * time.Millisecond

// paced has the stored transactions that the host has accepted, until they are delivered.
type paced struct {
	waiting ring.Queue[[]byte]
	// paidAt is when the pace will have allowed for all that have been.
	paidAt time.Duration
}

// deliverPaced returns when to call it again, or zero.
func (l *Ledger) deliverPaced() time.Duration {
	p := &l.paced
	for p.waiting.Len() > 0 {
		if p.paidAt > l.now+pacedBurst {
			return p.paidAt
		}
		tx := p.waiting.Pop()
		l.deliver(tx, new(transport.ID)[:])
		p.paidAt = max(p.paidAt, l.now) + time.Duration(len(tx)+policy.OutboxOverhead)*time.Second/pacedPerSecond
	}
	return 0
}
