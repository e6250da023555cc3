package ledger

import (
	"slices"
	"time"

	"github.com/strokkur/strokkur/internal/base/bound"
	"github.com/strokkur/strokkur/internal/base/ring"
	"github.com/strokkur/strokkur/internal/codec/fragment"
)

// passingsPerKey of a transaction's announcements are remembered. Several can be on their way at once.
const passingsPerKey = 4

// passings is the announcements that the node has offered on or refused, so that none goes round twice.
type passings struct {
	byKey map[fragment.Key][]passing
	order ring.Queue[fragment.Key]
}

type passing struct {
	submission
	from      uint64        // the link that brought it; zero for the node's own
	offeredAt time.Duration // when the router was given it; zero if the host refused it
}

// hasPassed reports whether the node has dealt with an announcement from a link.
func (l *Ledger) hasPassed(key *fragment.Key, from uint64, sub submission) bool {
	return slices.ContainsFunc(l.passed.byKey[*key], func(p passing) bool {
		if p.number == sub.number {
			// Another link may correct a false time. The same link may not, since a time may grow a little with each hop round a loop.
			return p.from == from || l.covers(p.submission, sub)
		}
		// A second announcer gets a refusal reconsidered, and a transaction that is growing old retained afresh.
		recent := p.offeredAt != 0 && l.now-p.offeredAt <= l.policy.Retention/refreshShare
		return recent && l.covers(p.submission, sub)
	})
}

// heldThrough reports whether the host had a transaction when the node passed a submission of it on.
func (l *Ledger) heldThrough(key *fragment.Key, sub submission) bool {
	return slices.ContainsFunc(l.passed.byKey[*key], func(p passing) bool { return p.offeredAt != 0 && l.covers(p.submission, sub) })
}

func (l *Ledger) notePassed(key *fragment.Key, p passing) {
	if l.passed.byKey == nil {
		l.passed.byKey = map[fragment.Key][]passing{}
	}
	earlier, there := l.passed.byKey[*key]
	if !there {
		if l.policy.Bounds.Full(bound.PassedResubmissions, l.passed.order.Len()) {
			delete(l.passed.byKey, l.passed.order.Pop())
		}
		l.passed.order.Push(*key)
	}
	if len(earlier) == passingsPerKey {
		earlier = slices.Delete(earlier, 0, 1)
	}
	l.passed.byKey[*key] = append(earlier, p)
}
