package ledger

import (
	"time"

	"github.com/strokkur/strokkur/internal/base/fair"
	"github.com/strokkur/strokkur/internal/codec/fragment"
	"github.com/strokkur/strokkur/internal/delivery/outbox"
	"github.com/strokkur/strokkur/internal/delivery/txlog"
	"github.com/strokkur/strokkur/internal/delivery/validation"
	"github.com/strokkur/strokkur/transport"
)

// The outbox outlasts a restart, but the host's pool may not. A keeping node would then hold an own transaction for ever,
// and no peer would bring it to the host. So the node itself has each judged and delivered, unless the host restores it.
//
// That runs beside the broadcast, which treats it as any own transaction. Either may end first.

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
	// refusal is nil until then. The broadcast goes on regardless, since Submit has promised it.
	refusal *txlog.End
}

// noteStored is for an entry from before the restart, which has yet to be admitted.
func (l *Ledger) noteStored(e *outbox.Entry) {
	if !l.policy.KeepUntilEvicted {
		return
	}
	e.Stored = true
	u := &l.unrestored
	if l.holds(l.log.Find(&e.Key)) || l.isInOutbox(&e.Key) || u.byKey[e.Key] != nil {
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
	if u.asked == len(u.order) {
		return 0
	}
	if due := l.rounds.RestoringEnds(); l.now < due {
		return due
	}
	for u.asked < len(u.order) {
		key := u.order[u.asked]
		u.asked++
		switch s := u.byKey[key]; {
		case s == nil || s.trial != nil:
		case l.validated:
			tx := fragment.Transaction{Key: key, Rank: s.urgency, Bytes: s.bytes}
			s.refusal = nil
			s.trial = l.cases.Open(l.now, &validation.Arrival{Transaction: tx, Born: l.now, Patient: true})
		default:
			l.deliverStored(&key)
		}
	}
	return 0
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
	switch {
	case s == nil:
	case outcome == validation.Accepted && c.Link != 0 && !l.isInOutbox(&c.Key): // It is delivered as any peer's copy is.
	case outcome == validation.Accepted || outcome == validation.Overtaken:
		l.deliverStored(&c.Key)
		rank := max(c.Rank, l.takeOwed(c.Provides))
		l.rerank(&c.Key, rank)
		l.inherit(provider{key: c.Key, rank: rank, needs: c.Needs, recent: unnumbered}, c.Provides)
		l.provide(c.Provides)
	case s.trial != c || outcome == validation.Postponed:
	default:
		s.trial = nil
		s.refusal = new(endOf(c, outcome))
		l.dropRefusedStored(&c.Key)
	}
}

func (l *Ledger) deliverStored(key *fragment.Key) {
	l.deliver(l.unrestored.byKey[*key].bytes, new(transport.ID)[:])
	l.forgetStored(key)
}

// dropRefusedStored takes a stored transaction out of the node's pool, if the host has refused it and its broadcast is over.
func (l *Ledger) dropRefusedStored(key *fragment.Key) {
	s := l.unrestored.byKey[*key]
	if s == nil || s.refusal == nil || l.isInOutbox(key) {
		return
	}
	l.announceNow(*key) // After a late confirmation its peers must retain it afresh, and only what is in the log can be announced.
	l.evict(key, *s.refusal)
	l.endings.note(key, statesOfEnds[*s.refusal])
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

func (l *Ledger) isStoredInOutbox(key *fragment.Key) bool {
	return l.unrestored.byKey[*key] != nil && l.isInOutbox(key)
}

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
