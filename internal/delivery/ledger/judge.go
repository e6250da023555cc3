package ledger

import (
	"math/bits"
	"time"

	"github.com/strokkur/strokkur/internal/base/mail"
	"github.com/strokkur/strokkur/internal/codec/fragment"
	"github.com/strokkur/strokkur/internal/delivery/outbox"
	"github.com/strokkur/strokkur/internal/delivery/txlog"
	"github.com/strokkur/strokkur/internal/delivery/validation"
)

// judge has the validator called for what it has places for. It returns when to call it again, or zero.
func (l *Ledger) judge() time.Duration {
	for call := l.cases.Next(l.now); call != nil; call = l.cases.Next(l.now) {
		l.calls = append(l.calls, call)
	}
	if count := uint64(l.cases.Timeouts); count > 0 {
		l.cases.Timeouts = 0
		total := l.stats.ValidatorTimeouts.Add(count)
		if passesPowerOfTwo(total-count, total) {
			l.logger.Warn("the validator did not answer in time, so the transaction will be judged again",
				"timeout", l.policy.ValidatorTimeout.String(), "timeouts_so_far", total)
		}
	}
	return l.cases.Due(l.now)
}

func (l *Ledger) takeReturns(m *mail.Returns) {
	for _, returned := range m.GetReturned() {
		l.cases.Returned(l.now, returned)
	}
	for _, call := range m.GetUnmade() {
		l.cases.Unmade(l.now, call)
	}
	l.cases.FitSeries(int(m.GetMade()), time.Duration(m.GetTook()))
}

// passesPowerOfTwo says when to log a count, so that many events do not fill the log.
func passesPowerOfTwo(before, after uint64) bool { return bits.Len64(after) > bits.Len64(before) }

func (l *Ledger) obeyRulings() {
	if len(l.cases.Rulings) == 0 {
		return
	}
	for _, ruling := range l.cases.Rulings {
		l.settleStored(ruling.Case, ruling.Outcome)
		switch r := l.records[ruling.Case.Key]; {
		case ruling.Outcome == validation.Overtaken:
			l.noteOvertaken(ruling.Case)
		case r == nil:
		case r.trial == ruling.Case:
			l.obey(r, ruling.Outcome)
		case r.doubt == ruling.Case:
			l.settleDoubt(r, ruling.Outcome)
		}
	}
	clear(l.cases.Rulings)
	l.cases.Rulings = l.cases.Rulings[:0]
	l.reviewSoon()
}

func (l *Ledger) obey(r *record, outcome validation.Outcome) {
	a := &r.trial.Arrival
	l.tally(r, outcome)
	switch {
	case outcome == validation.Accepted:
		l.wakeWants(a.Provides)
		l.accept(r, a)
	case r.own != nil:
		// The host accepted it when it was submitted, and may now call it a duplicate.
		a.Rank = 0
		l.accept(r, a)
	case outcome == validation.Postponed:
		l.stats.Postponed.Add(1)
		l.passOver(a)
		l.postpone(r)
	case outcome == validation.Ignored:
		if r.state == judging {
			l.passOver(a)
		}
		l.refuse(r, endOf(r.trial, outcome))
	case outcome == validation.Rejected:
		if from := l.links.Get(a.Link); from != nil && !a.Blameless {
			from.rejected++
		}
		l.refuse(r, txlog.Rejected)
	case outcome == validation.Deferred:
		l.stats.Deferred.Add(1)
		l.wantAgain(r, outcome)
	default:
		l.wantAgain(r, outcome)
	}
}

// endOf is for a case that has been Ignored or Rejected.
func endOf(c *validation.Case, outcome validation.Outcome) txlog.End {
	switch {
	case outcome == validation.Rejected:
		return txlog.Rejected
	case c.GivenUp:
		return txlog.GivenUp
	}
	return txlog.Ignored
}

// passOver is for a transaction whose first verdict is Ignore or Later. Honest peers may well have accepted it.
func (l *Ledger) passOver(a *validation.Arrival) {
	l.reportUnrelayed(a)
	if l.now-a.Born <= l.policy.Retention/refreshShare { // Peers logged an older one at quite another time.
		l.rounds.Refusing(l.now, a.Born, &a.Key)
	}
}

// refuse counts a transaction once, however often its origin offers it.
func (l *Ledger) refuse(r *record, end txlog.End) {
	count := &l.stats.Ignored
	if end == txlog.Rejected {
		count = &l.stats.Rejected
	}
	if e := l.log.Find(&r.key); e == nil || !e.Refused() {
		count.Add(1)
	}
	if end == txlog.GivenUp {
		l.noteGivenUp()
	}
	l.concludeRefused(r, end)
}

func (l *Ledger) concludeRefused(r *record, end txlog.End) {
	var story txlog.Story
	born := l.now
	switch {
	case r.trial != nil:
		born = r.latestBirth(r.trial.Born)
		story = storyOf(&r.trial.Arrival)
	case r.before != nil && r.born != 0:
		born = r.born // It was wanted for a submission at that time.
	}
	story.End = end
	l.log.Refuse(l.now, &r.key, born, story)
	l.endings.note(&r.key, statesOfEnds[end])
	if r.again.number != 0 {
		l.notePassed(&r.key, passing{submission: r.again.submission, from: r.again.from})
	}
	l.conclude(r, answerRefused)
}

// provide takes names that the host has, other than by a verdict.
func (l *Ledger) provide(names []uint64) {
	l.cases.Provide(l.now, names)
	l.wakeWants(names)
}

func (l *Ledger) wakeWants(provided []uint64) {
	if l.wants.Provide(l.now, provided) {
		l.wantsAt = l.now
	}
}

func (l *Ledger) changed(m *mail.Changed) {
	l.provide(m.GetProvides())
	if m.GetAll() {
		l.cases.StateChanged(l.now)
		l.noteChange()
	}
}

// Doubt implements outbox.Node.
func (p *publishing) Doubt(e *outbox.Entry) {
	if p.unrestored.has(&e.Key) {
		(*Ledger)(p).retryStored(&e.Key)
		return
	}
	if r := p.records[e.Key]; p.validated && r.doubt == nil {
		tx := fragment.Transaction{Key: e.Key, Bytes: e.Bytes}
		r.doubt = p.cases.Open(p.now, &validation.Arrival{Transaction: tx, Born: e.Born()})
	}
}

// resumeDoubt is for a case that has outlasted a panic, which its transaction's place in the outbox may not have.
func (l *Ledger) resumeDoubt(c *validation.Case) {
	if r := l.records[c.Key]; r != nil && r.own != nil {
		r.doubt = c
	} else {
		l.cases.Withdraw(l.now, c)
	}
}

func (l *Ledger) settleDoubt(r *record, outcome validation.Outcome) {
	if outcome == validation.Accepted {
		l.wakeWants(r.doubt.Provides)
	}
	if outcome == validation.Ignored || outcome == validation.Rejected {
		l.giveUpOwn(r)
	}
	r.doubt = nil // Only now, so that the verdict counts when a panic brings it again.
}

// giveUpOwn is for an own transaction that both its peers and its host refuse.
func (l *Ledger) giveUpOwn(r *record) {
	// A late confirmation must be announced while the log has the transaction. That comes
	// first, since a verdict that a panic brings again needs the outbox's entry.
	l.announceNow(r.key)
	l.outbox.Abandon(r.own, outbox.ErrWithdrawn)
	if l.policy.KeepUntilEvicted {
		l.evictRefused(&r.key, txlog.Evicted)
	}
}

// evictRefused is for an own transaction that the host does not hold, and so may never evict.
func (l *Ledger) evictRefused(key *fragment.Key, end txlog.End) {
	l.evict(key, end)
	l.endings.note(key, statesOfEnds[end])
}
