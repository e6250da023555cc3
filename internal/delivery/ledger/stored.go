package ledger

import (
	"time"

	"github.com/strokkur/strokkur/internal/base/fair"
	"github.com/strokkur/strokkur/internal/codec/fragment"
	"github.com/strokkur/strokkur/internal/delivery/outbox"
	"github.com/strokkur/strokkur/internal/delivery/txlog"
	"github.com/strokkur/strokkur/internal/delivery/validation"
)

// The outbox outlasts a restart, but the host's pool may not. A keeping node would then hold an own transaction for ever,
// and no peer would bring it to the host. So the node itself has each judged and delivered, unless the host restores it.
//
// That runs beside the broadcast, which treats it as any own transaction. Either may end first.
// Meanwhile a peer's copy is logged without a verdict, so that two calls about it cannot cross.

// unrestored has the transactions that the outbox began with, until the host has them or is known not to want them.
type unrestored struct {
	byKey map[fragment.Key]*stored
	// order has their keys as they were submitted, so parents come first. The host has been asked about so many.
	order []fragment.Key
	asked int
}

type stored struct {
	bytes []byte
	// urgency is the best rank of a child that has waited for it. Without one, it is judged in its order.
	urgency fair.Rank
	// trial is nil before the host is asked, and once it has refused.
	trial *validation.Case
	// refused says that it has. The broadcast goes on regardless, since Submit has promised it.
	refused bool
}

// noteStored is for an entry from before the restart, which has yet to be admitted.
func (l *Ledger) noteStored(e *outbox.Entry) {
	if !l.policy.KeepUntilEvicted {
		return
	}
	e.Stored = true
	u := &l.unrestored
	if l.holds(l.log.Find(&e.Key)) || l.isInOutbox(&e.Key) || u.has(&e.Key) {
		return
	}
	if u.byKey == nil {
		u.byKey = map[fragment.Key]*stored{}
	}
	u.byKey[e.Key] = &stored{bytes: e.Bytes}
	u.order = append(u.order, e.Key)
	l.rounds.Restoring(l.now) // The host has as long to restore it as between two parts of its pool.
}

// askAboutStored returns when to call it again, or zero.
func (l *Ledger) askAboutStored() time.Duration {
	u := &l.unrestored
	if due := l.rounds.RestoringEnds(); u.asked < len(u.order) && l.now < due {
		return due
	}
	for u.asked < len(u.order) {
		key := u.order[u.asked]
		u.asked++
		s := u.byKey[key]
		if s == nil || s.trial != nil {
			continue
		}
		if l.validated {
			l.tryStored(&key, s)
		} else {
			l.deliverStored(&key)
		}
	}
	return 0
}

func (l *Ledger) tryStored(key *fragment.Key, s *stored) {
	tx := fragment.Transaction{Key: *key, Rank: s.urgency, Bytes: s.bytes}
	s.refused = false
	s.trial = l.cases.Open(l.now, &validation.Arrival{Transaction: tx, Born: l.now, Patient: true})
}

// retryStored is for any transaction that has left the outbox. While it was there the node counted it
// as accepted, so no resubmission had it judged afresh. A refusal from that time therefore cannot stand.
func (l *Ledger) retryStored(key *fragment.Key) {
	if s := l.unrestored.byKey[*key]; s != nil && s.refused {
		l.tryStored(key, s)
	}
}

// hurryStored is for any transaction that a child of some rank waits for.
func (l *Ledger) hurryStored(key *fragment.Key, rank fair.Rank) {
	s := l.unrestored.byKey[*key]
	if s == nil {
		return
	}
	s.urgency = max(s.urgency, rank)
	if s.trial != nil {
		l.cases.Second(l.now, s.trial, s.trial.Link, rank)
	}
}

// settleStored takes any ruling. An acceptance counts whichever case it ends, since the host then holds the transaction.
func (l *Ledger) settleStored(c *validation.Case, outcome validation.Outcome) {
	s := l.unrestored.byKey[c.Key]
	if s == nil {
		return
	}
	if outcome == validation.Accepted || outcome == validation.Overtaken {
		l.acceptStored(c)
	} else if c == s.trial && outcome != validation.Postponed {
		l.refuseStored(s, endOf(c, outcome))
	}
}

// acceptStored lowers no rank, since a child may have raised it.
func (l *Ledger) acceptStored(c *validation.Case) {
	l.deliverStored(&c.Key)
	l.raise(&c.Key, c.Rank, 0)
	l.inherit(provider{key: c.Key, rank: c.Rank, needs: c.Needs, recent: unnumbered}, c.Provides)
	l.provide(c.Provides)
	l.noteChange()
}

// refuseStored takes the transaction out of the node's pool, unless its broadcast goes on.
func (l *Ledger) refuseStored(s *stored, end txlog.End) {
	key := &s.trial.Key
	s.trial = nil
	s.refused = true
	if l.isInOutbox(key) {
		return
	}
	l.announceNow(*key) // After a late confirmation its peers must retain it afresh, and only what is in the log can be announced.
	l.evict(key, end)
	l.endings.note(key, statesOfEnds[end])
}

func (l *Ledger) deliverStored(key *fragment.Key) {
	l.paced.waiting.Push(l.unrestored.byKey[*key].bytes)
	l.forgetStored(key)
	l.deliverPaced() // If the pace allows, it comes before a child that is accepted next.
}

// forgetStored is for any transaction that the host has just taken or turned down, in whatever way.
func (l *Ledger) forgetStored(key *fragment.Key) {
	u := &l.unrestored
	s := u.byKey[*key]
	if s == nil {
		return
	}
	delete(u.byKey, *key)
	if s.trial != nil {
		l.cases.Withdraw(l.now, s.trial)
	}
	if len(u.byKey) == 0 {
		*u = unrestored{}
	}
}

func (u *unrestored) has(key *fragment.Key) bool { return u.byKey[*key] != nil }

// isTrying reports whether the validator has a stored transaction's case.
func (u *unrestored) isTrying(key *fragment.Key) bool {
	s := u.byKey[*key]
	return s != nil && s.trial != nil
}

func (u *unrestored) trials() (cases []*validation.Case) {
	for _, s := range u.byKey {
		if s.trial != nil {
			cases = append(cases, s.trial)
		}
	}
	return cases
}
