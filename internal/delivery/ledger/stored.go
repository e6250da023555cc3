package ledger

import (
	"time"

	"github.com/strokkur/strokkur/internal/base/fair"
	"github.com/strokkur/strokkur/internal/base/policy"
	"github.com/strokkur/strokkur/internal/base/ring"
	"github.com/strokkur/strokkur/internal/codec/fragment"
	"github.com/strokkur/strokkur/internal/delivery/outbox"
	"github.com/strokkur/strokkur/internal/delivery/txlog"
	"github.com/strokkur/strokkur/internal/delivery/validation"
	"github.com/strokkur/strokkur/transport"
)

// The outbox outlasts a restart, but the host's pool may not. A keeping node would then hold an own transaction for ever,
// and no peer would bring it to the host. So the node itself has each judged and delivered, unless the host restores it.
//
// That runs beside the broadcast, which treats it as any own transaction. Either may end first. Meanwhile
// the validator is asked about it by its trial alone, since the calls of two cases could cross.

// A host may accept them all at once, and a whole outbox is more than is retained for subscribers.
// So they are delivered at storedPerSecond bytes, in bursts of storedBurst's worth.
const storedPerSecond, storedBurst = 32 << 20, 32 * time.Millisecond

// stage is where a stored transaction is on its way to the host. At any, the node
// forgets it if the host restores, submits or evicts it.
//
//	unasked ──► onTrial ──► owed ──► delivered, and forgotten
//	             ▲   │
//	             │   ▼ still in the outbox; otherwise evicted, and forgotten
//	           turnedDown
type stage uint8

const (
	unasked stage = iota
	onTrial
	turnedDown // Its broadcast goes on, since Submit has promised that.
	owed       // It waits only for the pace.
)

type stored struct {
	bytes []byte
	stage stage
	trial *validation.Case // while it is onTrial
	// urgency is the best rank of a child that has waited for it. Without one, it is judged in its order.
	urgency fair.Rank
}

// unrestored has the transactions that the outbox began with, until the host has them or is known not to want them.
type unrestored struct {
	byKey map[fragment.Key]*stored
	// These have the keys of two stages, parents first. They may also have some that have moved on.
	unasked, owed ring.Queue[fragment.Key]
	// paidAt is when the pace will have allowed for all that have been delivered.
	paidAt time.Duration
}

func (u *unrestored) has(key *fragment.Key) bool { return u.byKey[*key] != nil }

// at returns a transaction if it is at a stage, or nil.
func (u *unrestored) at(key *fragment.Key, stage stage) *stored {
	if s := u.byKey[*key]; s != nil && s.stage == stage {
		return s
	}
	return nil
}

func (u *unrestored) trials() (cases []*validation.Case) {
	for _, s := range u.byKey {
		if s.stage == onTrial {
			cases = append(cases, s.trial)
		}
	}
	return cases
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
	u.unasked.Push(e.Key)
	l.rounds.Restoring(l.now) // The host has as long to restore it as between two parts of its pool.
}

// askAboutStored returns when to call it again, or zero.
func (l *Ledger) askAboutStored() time.Duration {
	u := &l.unrestored
	if due := l.rounds.RestoringEnds(); u.unasked.Len() > 0 && l.now < due {
		return due
	}
	for u.unasked.Len() > 0 {
		key := *u.unasked.At(0)
		switch s := u.at(&key, unasked); {
		case s == nil:
		case l.validated:
			l.tryStored(&key, s)
		default:
			l.oweStored(&key, s)
		}
		u.unasked.Pop() // Only now, so that a panic loses none.
	}
	return 0
}

func (l *Ledger) tryStored(key *fragment.Key, s *stored) {
	tx := fragment.Transaction{Key: *key, Rank: s.urgency, Bytes: s.bytes}
	s.trial = l.cases.Open(l.now, &validation.Arrival{Transaction: tx, Born: l.now, Patient: true})
	s.stage = onTrial
}

// retryStored is for any transaction that the outbox doubts, or lets go. While it is there the node counts
// it as accepted, so no resubmission has it judged afresh. A refusal from that time therefore cannot stand.
func (l *Ledger) retryStored(key *fragment.Key) {
	if s := l.unrestored.at(key, turnedDown); s != nil {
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
	if s.stage == onTrial {
		l.cases.Second(l.now, s.trial, s.trial.Link, rank)
	}
}

// settleStored takes any ruling. An acceptance also counts for a peer's copy that came before the outbox was read.
func (l *Ledger) settleStored(c *validation.Case, outcome validation.Outcome) {
	s := l.unrestored.byKey[c.Key]
	if s == nil || s.stage == owed {
		return
	}
	if outcome == validation.Accepted || outcome == validation.Overtaken {
		l.acceptStored(s, c)
	} else if c == s.trial && outcome != validation.Postponed {
		l.refuseStored(s, endOf(c, outcome))
	}
}

// acceptStored lowers no rank, since a child may have raised it.
func (l *Ledger) acceptStored(s *stored, c *validation.Case) {
	l.raise(&c.Key, c.Rank, 0)
	if l.log.Find(&c.Key) == nil && !l.isInOutbox(&c.Key) {
		l.log.RerankForgotten(c.Rank)
	}
	l.inherit(provider{key: c.Key, rank: c.Rank, needs: c.Needs, recent: unnumbered}, c.Provides)
	l.provide(c.Provides)
	l.noteChange()
	l.oweStored(&c.Key, s)
	l.deliverStored() // If the pace allows, it comes before a child that is accepted next.
}

func (l *Ledger) refuseStored(s *stored, end txlog.End) {
	key := &s.trial.Key
	switch r := l.records[*key]; {
	case r == nil || r.own == nil:
		l.announceNow(*key) // After a late confirmation its peers must retain it afresh, and only what is in the log can be announced.
		l.evictRefused(key, end)
	case r.own.Doubted():
		l.giveUpOwn(r)
	default:
		l.endTrial(s)
		s.stage = turnedDown
	}
}

func (l *Ledger) oweStored(key *fragment.Key, s *stored) {
	l.endTrial(s)
	s.stage = owed
	l.unrestored.owed.Push(*key)
}

// deliverStored returns when to call it again, or zero.
func (l *Ledger) deliverStored() time.Duration {
	u := &l.unrestored
	for u.owed.Len() > 0 {
		if u.paidAt > l.now+storedBurst {
			return u.paidAt
		}
		key := u.owed.Pop()
		if s := u.at(&key, owed); s != nil {
			u.paidAt = max(u.paidAt, l.now) + time.Duration(len(s.bytes)+policy.OutboxOverhead)*time.Second/storedPerSecond
			l.deliver(s.bytes, new(transport.ID)[:])
			l.forgetStored(&key)
		}
	}
	return 0
}

// forgetStored is for any transaction that the host has just had, or dropped.
func (l *Ledger) forgetStored(key *fragment.Key) {
	u := &l.unrestored
	s := u.byKey[*key]
	if s == nil {
		return
	}
	delete(u.byKey, *key)
	l.endTrial(s)
	if len(u.byKey) == 0 {
		*u = unrestored{paidAt: u.paidAt} // Its tables do not shrink.
	}
}

// endTrial is for a transaction that is leaving any stage.
func (l *Ledger) endTrial(s *stored) {
	if s.stage == onTrial {
		l.cases.Withdraw(l.now, s.trial)
		s.trial = nil
	}
}
