package schedule

import (
	"maps"
	"time"

	"github.com/strokkur/strokkur/internal/base/bound"
	"github.com/strokkur/strokkur/internal/base/when"
	"github.com/strokkur/strokkur/internal/codec/fragment"
	"github.com/strokkur/strokkur/internal/codec/wire"
)

// A withdrawal is remembered for one or two times withdrawnFor, which is longer than the
// router gathers a transaction. It is then taken out of the links' queues.
const withdrawnFor = time.Second

// withdrawals is the transactions that must not leave although a link may hold them.
type withdrawals struct {
	withdrawn map[fragment.Key]time.Duration // when each was
	forgetAt  time.Duration
}

// Withdraw stops a transaction from leaving. All that the router has gathered must first be flushed if WithdrawalsFull.
func (s *Scheduler) Withdraw(now time.Duration, key *fragment.Key) {
	if s.WithdrawalsFull() {
		s.purge(now)
	}
	if !s.Withdrawing() {
		s.withdrawn = map[fragment.Key]time.Duration{}
		s.forgetAt = now + withdrawnFor
	}
	s.withdrawn[*key] = now
	s.reviewAt = when.Earliest(s.reviewAt, s.forgetAt)
}

// WithdrawalsFull reports whether the next withdrawal will have the others forgotten.
func (s *Scheduler) WithdrawalsFull() bool {
	return s.policy.Bounds.Full(bound.Withdrawals, len(s.withdrawn))
}

// purge takes the withdrawn transactions out of all queues, and forgets those withdrawn until a time.
func (s *Scheduler) purge(until time.Duration) {
	for _, l := range s.links {
		for it := range l.fresh.All() {
			if s.Withdrawn(it.Value.run) {
				l.fresh.Remove(it)
			}
		}
		if l.begun != nil && s.Withdrawn(l.begun.run) {
			l.begun = nil
		}
		for it := range l.late.All() {
			if s.isWithdrawn(&it.Value.Key) {
				l.late.Remove(it)
			}
		}
		if m := l.leaving[wire.FetchedLane]; m != nil {
			l.recall(m)
		}
		for i := range l.answers[wire.FetchedLane].Len() {
			l.recall(*l.answers[wire.FetchedLane].At(i))
		}
		for it := range l.bulk.All() {
			if m := it.Value; m.key != nil && s.isWithdrawn(m.key) && !l.cancel(m) {
				l.bulk.Remove(it)
			}
		}
	}
	maps.DeleteFunc(s.withdrawn, func(_ fragment.Key, at time.Duration) bool { return at <= until })
}

func (w *withdrawals) isWithdrawn(key *fragment.Key) bool {
	_, there := w.withdrawn[*key]
	return there
}

// Withdrawing reports whether any withdrawal is remembered.
func (w *withdrawals) Withdrawing() bool { return len(w.withdrawn) > 0 }

// Restore lets a transaction leave that has been accepted again.
func (w *withdrawals) Restore(key *fragment.Key) { delete(w.withdrawn, *key) }

// Withdrawn reports whether a run ends a transaction that has been withdrawn.
func (w *withdrawals) Withdrawn(run fragment.Batch) bool {
	if len(w.withdrawn) == 0 {
		return false
	}
	key, _ := run.Key()
	return w.isWithdrawn(key)
}

// forgetWithdrawn returns when to call it again, or zero.
func (s *Scheduler) forgetWithdrawn(now time.Duration) time.Duration {
	if !s.Withdrawing() {
		return 0
	}
	if now < s.forgetAt {
		return s.forgetAt
	}
	s.purge(now - withdrawnFor)
	if !s.Withdrawing() {
		s.withdrawn = nil
		return 0
	}
	s.forgetAt = now + withdrawnFor
	return s.forgetAt
}
