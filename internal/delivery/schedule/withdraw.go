package schedule

import (
	"time"

	"github.com/strokkur/strokkur/internal/base/fair"
	"github.com/strokkur/strokkur/internal/base/when"
	"github.com/strokkur/strokkur/internal/codec/fragment"
)

const (
	// A withdrawal is remembered for withdrawnFor, which is longer than the router
	// keeps a transaction, and then until no link has a backlog.
	withdrawnFor = time.Second
	// maxWithdrawn bounds them. At the bound, the links are searched for them all.
	maxWithdrawn = 1 << 14
)

// withdrawals is the transactions that must not leave although a link may hold them.
type withdrawals struct {
	withdrawn map[fragment.Key]struct{}
	forgetAt  time.Duration
}

// Withdraw stops a transaction from leaving.
func (s *Scheduler) Withdraw(now time.Duration, key *fragment.Key) {
	if len(s.withdrawn) == maxWithdrawn {
		for _, l := range s.links {
			l.fresh.Remove(func(it *item, _ fair.Claim) bool { return s.Withdrawn(it.run) })
			l.late.Remove(func(name *Offered, _ fair.Claim) bool {
				_, gone := s.withdrawn[name.Key]
				return gone
			})
		}
		s.withdrawn = nil
	}
	if s.withdrawn == nil {
		s.withdrawn = map[fragment.Key]struct{}{}
	}
	s.withdrawn[*key], s.forgetAt = struct{}{}, now+withdrawnFor
	s.reviewAt = when.Earliest(s.reviewAt, s.forgetAt)
}

// Withdrawing reports whether any withdrawal is remembered.
func (w *withdrawals) Withdrawing() bool { return len(w.withdrawn) > 0 }

// Restore lets a transaction leave that has been accepted again.
func (w *withdrawals) Restore(key *fragment.Key) { delete(w.withdrawn, *key) }

// Withdrawn reports whether a run ends a transaction that has been withdrawn.
func (w *withdrawals) Withdrawn(run fragment.Batch) (gone bool) {
	if len(w.withdrawn) > 0 {
		key, _ := run.Key()
		_, gone = w.withdrawn[*key]
	}
	return gone
}

// forget returns when to call it again, or zero.
func (w *withdrawals) forget(now time.Duration, idle bool) time.Duration {
	if idle && now >= w.forgetAt {
		w.withdrawn = nil
	}
	if len(w.withdrawn) == 0 {
		return 0
	}
	return max(w.forgetAt, now+withdrawnFor)
}
