package ledger

import (
	"time"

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
	// trial is nil before the host is asked, and once it has refused.
	trial *validation.Case
	// refusal is Held until then. The broadcast goes on regardless, since Submit has promised it.
	refusal txlog.End
}

// noteStored is for an entry from before the restart, which has yet to be admitted.
func (l *Ledger) noteStored(e *outbox.Entry) {
	if !l.policy.KeepUntilEvicted || l.holds(l.log.Find(&e.Key)) || l.isInOutbox(&e.Key) {
		return
	}
	u := &l.unrestored
	if u.byKey == nil {
		u.byKey = map[fragment.Key]*stored{}
	}
	u.byKey[e.Key] = &stored{bytes: e.Bytes}
	u.order = append(u.order, e.Key)
	l.awaitRestoring()
}

// awaitRestoring gives the host as long to restore stored transactions as it has before a new link's pool round.
func (l *Ledger) awaitRestoring() {
	if l.unrestored.asked < len(l.unrestored.order) && len(l.links.All) > 0 {
		l.rounds.Restoring(l.now)
	}
}

// askAboutStored returns when to call it again, or zero.
func (l *Ledger) askAboutStored() time.Duration {
	u := &l.unrestored
	if u.asked == len(u.order) || len(l.links.All) == 0 {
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
			l.tryStored(&key, s)
		default:
			l.deliverStored(&key)
		}
	}
	return 0
}

func (l *Ledger) tryStored(key *fragment.Key, s *stored) {
	tx := fragment.Transaction{Key: *key, Bytes: s.bytes}
	s.refusal = txlog.Held
	s.trial = l.cases.Open(l.now, &validation.Arrival{Transaction: tx, Born: l.now, Patient: true})
}

// settleStored takes any ruling. An acceptance counts whichever case it ends, since the host then holds the transaction.
func (l *Ledger) settleStored(c *validation.Case, outcome validation.Outcome) {
	s := l.unrestored.byKey[c.Key]
	switch {
	case s == nil:
	case outcome == validation.Accepted && c.Link != 0 && !l.isInOutbox(&c.Key): // It is delivered as any peer's copy is.
	case outcome == validation.Accepted || outcome == validation.Overtaken:
		l.wakeWants(c.Provides)
		l.deliverStored(&c.Key)
	case s.trial != c || outcome == validation.Postponed:
	case c.GivenUp && l.isInOutbox(&c.Key):
		l.tryStored(&c.Key, s) // No peer could bring it again while the node holds it.
	default:
		s.trial = nil
		s.refusal = endOf(c, outcome)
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
	if s == nil || s.refusal == txlog.Held || l.isInOutbox(key) {
		return
	}
	l.announceNow(*key) // After a late confirmation its peers must retain it afresh, and only what is in the log can be announced.
	l.evict(key, s.refusal)
	l.endings.note(key, statesOfEnds[s.refusal])
	if s.refusal == txlog.GivenUp {
		l.noteGivenUp()
	}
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
