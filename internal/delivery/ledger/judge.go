package ledger

import (
	"math/bits"
	"sync/atomic"
	"time"

	"github.com/strokkur/strokkur/internal/base/mail"
	"github.com/strokkur/strokkur/internal/codec/fragment"
	"github.com/strokkur/strokkur/internal/delivery/outbox"
	"github.com/strokkur/strokkur/internal/delivery/reconcile"
	"github.com/strokkur/strokkur/internal/delivery/validation"
)

// judge has the validator called for what it has places for. It returns when to call it again, or zero.
func (l *Ledger) judge() time.Duration {
	q := l.cases
	if q == nil {
		return 0
	}
	q.Advance(l.now)
	var calls []*mail.Call
	for call := q.Next(l.now); call != nil; call = q.Next(l.now) {
		calls = append(calls, call)
	}
	if l.obeyRulings(); len(calls) > 0 {
		l.Send(mail.Validator, &mail.Calls{Calls: calls})
	}
	if q.Postponed > 0 {
		l.stats.Postponed.Add(uint64(q.Postponed))
		l.reviewSoon()
	}
	// Only when the count passes a power of two, so that many do not fill the log.
	if count := uint64(q.Timeouts); count > 0 {
		if total := l.stats.ValidatorTimeouts.Add(count); bits.Len64(total) > bits.Len64(total-count) {
			l.log.Warn("the validator did not answer in time, so the transaction will be judged again",
				"timeout", l.policy.ValidatorTimeout.String(), "timeouts_so_far", total)
		}
	}
	q.Postponed, q.Timeouts = 0, 0
	return q.Due(l.now)
}

func (l *Ledger) obeyRulings() {
	if l.cases == nil || len(l.cases.Rulings) == 0 {
		return
	}
	rulings := l.cases.Rulings
	l.cases.Rulings = rulings[:0]
	for _, r := range rulings {
		l.obey(r.Arrival, r.Outcome)
	}
	clear(rulings)
	l.reviewSoon()
}

func (l *Ledger) obey(a *validation.Arrival, outcome validation.Outcome) {
	position, known := l.archive.Find(&a.Key)
	from := l.links.Get(a.Link)
	switch {
	case a.Link == 0:
		if known && (outcome == validation.Ignored || outcome == validation.Rejected) {
			l.outbox.Abandon(position, outbox.ErrWithdrawn)
		}
	case known && l.holds(position): // The host has submitted it meanwhile.
	case outcome == validation.Accepted, l.outbox.Hides(&a.Key): // A host may call its own a duplicate.
		l.accept(a)
	case outcome == validation.Ignored:
		l.refuse(&a.Key, &l.stats.Ignored)
	case outcome == validation.Rejected:
		if l.refuse(&a.Key, &l.stats.Rejected); from != nil && !a.Blameless {
			from.rejected++
		}
	case outcome == validation.Deferred:
		l.stats.Deferred.Add(1)
	case l.rounds != nil:
		var by *reconcile.Link
		if from != nil {
			by = from.rounds
		}
		l.rounds.Dropped(by, &a.Key, len(a.Bytes))
		l.reconcileAt = l.now
	}
}

// refuse counts a transaction once, however often its origin offers it.
func (l *Ledger) refuse(key *fragment.Key, count *atomic.Uint64) {
	if position, known := l.archive.Find(key); !known || !l.archive.At(position).Refused() {
		count.Add(1)
	}
	l.archive.Refuse(l.now, key)
}

// refusedBefore reports whether the host last turned a transaction down, or evicted it, before a time.
func (l *Ledger) refusedBefore(key *fragment.Key, at time.Duration) bool {
	position, known := l.archive.Find(key)
	return known && l.archive.At(position).Refused() && l.archive.At(position).Age(l.now) > l.now-at
}

func (l *Ledger) changed(m *mail.Changed) {
	if l.cases == nil {
		return
	}
	if l.cases.Provide(l.now, m.GetProvides()); m.GetAll() {
		l.cases.StateChanged(l.now)
	}
}

// evict takes a transaction from wherever it is. It is judged and delivered again when it is next submitted.
func (l *Ledger) evict(key *fragment.Key) {
	l.outbox.Evict(key)
	position, known := l.archive.Find(key)
	if known {
		l.outbox.Abandon(position, outbox.ErrEvicted)
	}
	if judging := l.cases != nil && l.cases.Withdraw(key); judging || known && !l.archive.At(position).Refused() {
		l.archive.Refuse(l.now, key)
	}
}

// doubt asks the validator once more about an own transaction.
func (l *Ledger) doubt(bytes []byte) {
	if l.cases != nil {
		a := validation.Arrival{Transaction: fragment.Split(nil, bytes, l.policy.FragmentSize)}
		a.Fragments = nil
		l.cases.Open(l.now, &a)
	}
}
