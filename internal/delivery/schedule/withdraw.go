package schedule

import (
	"time"

	"github.com/strokkur/strokkur/internal/base/bound"
	"github.com/strokkur/strokkur/internal/base/when"
	"github.com/strokkur/strokkur/internal/codec/fragment"
	"github.com/strokkur/strokkur/internal/codec/wire"
)

// Withdrawals are remembered for withdrawnFor after the last, which is longer than the
// router gathers a transaction. They are then taken out of the links' queues.
const withdrawnFor = time.Second

// withdrawals is the transactions that must not leave although a link may hold them.
type withdrawals struct {
	withdrawn map[fragment.Key]bool
	forgetAt  time.Duration
}

// Withdraw stops a transaction from leaving. All that the router has gathered must first be flushed if WithdrawalsFull.
func (s *Scheduler) Withdraw(now time.Duration, key *fragment.Key) {
	if s.WithdrawalsFull() {
		s.purge()
	}
	if s.withdrawn == nil {
		s.withdrawn = map[fragment.Key]bool{}
	}
	s.withdrawn[*key] = true
	s.forgetAt = now + withdrawnFor
	s.reviewAt = when.Earliest(s.reviewAt, s.forgetAt)
}

// WithdrawalsFull reports whether the next withdrawal will have the others forgotten.
func (s *Scheduler) WithdrawalsFull() bool {
	return s.policy.Bounds.Full(bound.Withdrawals, len(s.withdrawn))
}

// purge takes the withdrawn transactions out of all queues, and forgets them.
func (s *Scheduler) purge() {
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
			if s.withdrawn[it.Value.Key] {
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
			if m := it.Value; m.key != nil && s.withdrawn[*m.key] && !l.cancel(m) {
				l.bulk.Remove(it)
			}
		}
	}
	s.withdrawn = nil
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
	return w.withdrawn[*key]
}

// forgetWithdrawn returns when to call it again, or zero.
func (s *Scheduler) forgetWithdrawn(now time.Duration) time.Duration {
	if !s.Withdrawing() {
		return 0
	}
	if now < s.forgetAt {
		return s.forgetAt
	}
	s.purge()
	return 0
}
