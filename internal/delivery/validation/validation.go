// Package validation decides when to call a host's validator, which may be slow
// or stuck, and may answer that it cannot judge a transaction yet.
//
// Links take turns at the validator's places. A transaction that has to wait is
// tried again when it is most likely to pass: see wait.go for the timers,
// follow.go for the guesses at what an acceptance has freed, and line.go for
// how an origin's dependent transactions are kept from overtaking each other.
package validation

import (
	"cmp"
	"slices"
	"time"

	"github.com/strokkur/strokkur/internal/base/env"
	"github.com/strokkur/strokkur/internal/base/mail"
	"github.com/strokkur/strokkur/internal/base/policy"
	"github.com/strokkur/strokkur/internal/base/ring"
	"github.com/strokkur/strokkur/internal/codec/fragment"
	"github.com/strokkur/strokkur/internal/delivery/host"
)

const (
	// maxStuck bounds the calls that are past their deadline and have not
	// returned. At the bound, no more are made.
	maxStuck = 4096
	// Transactions that have timed out before get one place in suspectShare,
	// and otherwise try again after suspectWait.
	suspectShare, suspectWait = 4, time.Second
)

// Queue holds what the reconciler has admitted within each link's bound.
type Queue struct {
	// Timeouts counts calls that passed their deadline, until the caller resets it.
	Timeouts int

	policy  policy.Policy
	entries map[uint64]*entry // by case number
	lanes   map[uint64]*lane
	turns   ring.Queue[*lane]  // the lanes that are not empty
	urgent  ring.Queue[*entry] // each takes the place that its predecessor has freed

	running  []*entry          // in order of their calls
	suspects int               // of those, how many have timed out before
	stuck    map[uint64]uint64 // call number → case number
	lastCall uint64
	rulings  *mail.Rulings

	waiters
	lines
	search search
}

// lane is one link's share. New cases and retries take turns in it.
type lane struct {
	fresh, retries ring.Queue[*entry]
	retryNext      bool
	waiting        int // bytes charged for its postponed cases
}

func (l *lane) len() int { return l.fresh.Len() + l.retries.Len() }

type state uint8

const (
	queued state = iota
	running
	parked // behind a call for the same origin
	waiting
	closed
)

type entry struct {
	*mail.Case
	lane  *lane
	state state

	// Of the present call, or the last.
	call, epoch uint64
	began       time.Duration
	overlapped  bool // another for the same origin was running

	timedOut bool
	// stale says that what it may wait for was accepted during its call.
	stale bool
	// reach is how many more of its origin's to try, if this one must still wait.
	reach int
	waiter
}

func (e *entry) tag() fragment.Tag { return fragment.Tag(e.GetTag()) }

// New returns an empty queue.
func New(p policy.Policy) *Queue {
	p.LaterAge = cmp.Or(p.LaterAge, p.Retention)
	return &Queue{
		policy: p, entries: map[uint64]*entry{}, lanes: map[uint64]*lane{}, stuck: map[uint64]uint64{},
		waiters: newWaiters(), lines: lines{byLabel: map[fragment.Label]*line{}},
	}
}

// Add queues a case, unless it has been added before.
func (q *Queue) Add(c *mail.Case) {
	if q.entries[c.GetNumber()] != nil {
		return
	}
	l := q.lanes[c.GetLink()]
	if l == nil {
		l = &lane{}
		q.lanes[c.GetLink()] = l
	}
	e := &entry{Case: c, lane: l}
	q.entries[c.GetNumber()] = e
	q.enqueue(e, &l.fresh)
}

func (q *Queue) enqueue(e *entry, queue *ring.Queue[*entry]) {
	if e.state = queued; e.lane.len() == 0 {
		q.turns.Push(e.lane)
	}
	queue.Push(e)
}

// RemoveLink drops a link's cases. Calls under way still finish.
func (q *Queue) RemoveLink(link uint64) {
	l := q.lanes[link]
	if l == nil {
		return
	}
	delete(q.lanes, link)
	var dropped []*entry
	for _, e := range q.entries {
		if e.lane == l && e.state != running {
			dropped = append(dropped, e)
		}
	}
	slices.SortFunc(dropped, func(a, b *entry) int { return cmp.Compare(a.GetNumber(), b.GetNumber()) })
	for _, e := range dropped {
		q.close(e, mail.Outcome_OUTCOME_DROPPED)
	}
}

// Next returns a case for which to call the validator now, with a number for
// the call, or nil.
func (q *Queue) Next(now time.Duration) (*mail.Case, uint64) {
	for len(q.running) < q.policy.ValidatorConcurrency && len(q.stuck) < maxStuck {
		e := q.pop()
		switch {
		case e == nil:
			return nil, 0
		case e.state != queued:
			q.advanceLine(e.tag().Label())
		case e.timedOut && q.suspects >= max(1, q.policy.ValidatorConcurrency/suspectShare):
			e.state = waiting
			q.timers.push(e, now+suspectWait)
			q.advanceLine(e.tag().Label())
		case q.enterLine(e):
			if e.timedOut {
				q.suspects++
			}
			q.lastCall++
			e.state, e.call, e.epoch, e.began, e.stale = running, q.lastCall, q.epoch, now, false
			q.running = append(q.running, e)
			return e.Case, e.call
		}
	}
	return nil, 0
}

func (q *Queue) pop() (e *entry) {
	if q.urgent.Len() > 0 {
		return q.urgent.Pop()
	}
	if q.turns.Len() == 0 {
		return nil
	}
	l := q.turns.Pop()
	if l.retryNext = !l.retryNext; l.fresh.Len() == 0 || l.retryNext && l.retries.Len() > 0 {
		e = l.retries.Pop()
	} else {
		e = l.fresh.Pop()
	}
	if l.len() > 0 {
		q.turns.Push(l)
	}
	return e
}

// Returned takes a verdict. After the deadline only Accept counts, since the
// host may have acted on it; any other may just mean that time ran out.
func (q *Queue) Returned(now time.Duration, m *mail.Returned) {
	q.timeOut(now)
	verdict := host.Verdict(m.GetVerdict())
	if i := slices.IndexFunc(q.running, func(e *entry) bool { return e.call == m.GetCall() }); i >= 0 {
		q.finishCall(now, q.running[i], verdict, m)
		return
	}
	e := q.entries[q.stuck[m.GetCall()]]
	delete(q.stuck, m.GetCall())
	switch {
	case e == nil || verdict != host.Accept:
	case e.state == running:
		q.stuck[e.call] = e.GetNumber()
		q.finishCall(now, e, verdict, m)
	default:
		q.accept(now, e, m.GetProvides())
	}
}

func (q *Queue) timeOut(now time.Duration) {
	for len(q.running) > 0 && now >= q.running[0].began+q.policy.ValidatorTimeout {
		e := q.running[0]
		q.stuck[e.call] = e.GetNumber()
		q.Timeouts++
		q.finishCall(now, e, host.Later, nil)
	}
}

// finishCall frees a place. The answer is nil for a call that timed out.
func (q *Queue) finishCall(now time.Duration, e *entry, verdict host.Verdict, answer *mail.Returned) {
	i := slices.Index(q.running, e)
	if q.running = slices.Delete(q.running, i, i+1); e.timedOut {
		q.suspects--
	}
	e.timedOut = answer == nil
	q.leaveLine(now, e, verdict)
	switch verdict {
	case host.Accept:
		q.accept(now, e, answer.GetProvides())
	case host.Later:
		q.postpone(now, e, answer.GetWaitsFor())
	case host.Reject:
		q.close(e, mail.Outcome_OUTCOME_REJECTED)
	default:
		q.close(e, mail.Outcome_OUTCOME_IGNORED)
	}
	if verdict != host.Accept && e.state != queued {
		q.followFailure(e)
	}
	q.advanceLine(e.tag().Label())
}

func (q *Queue) accept(now time.Duration, e *entry, provides []uint64) {
	q.close(e, mail.Outcome_OUTCOME_ACCEPTED)
	q.Provide(provides)
	q.follow(now, e)
}

// Advance does what time has made due.
func (q *Queue) Advance(now time.Duration) {
	q.timeOut(now)
	q.retry(now)
	q.releaseSlowLines(now)
}

// Due is when Advance is next needed, or zero.
func (q *Queue) Due(now time.Duration) time.Duration {
	due := q.timers.due()
	if q.stirs > 0 {
		due = env.Earliest(due, q.stirred.due())
	}
	if len(q.running) > 0 {
		due = env.Earliest(due, q.running[0].began+q.policy.ValidatorTimeout)
	}
	if q.parked > 0 {
		due = env.Earliest(due, now+linePatience)
	}
	return due
}

// Rulings takes out those made since the last call, or returns nil.
func (q *Queue) Rulings() (rulings *mail.Rulings) {
	rulings, q.rulings = q.rulings, nil
	return rulings
}

// close gives a case its last ruling. Queues and lines skip it from then on.
func (q *Queue) close(e *entry, outcome mail.Outcome) {
	q.forget(e)
	delete(q.entries, e.GetNumber())
	if e.state != running && q.search.current == e {
		q.search.current = nil
	}
	e.state = closed
	q.rule(e, outcome)
}

func (q *Queue) rule(e *entry, outcome mail.Outcome) {
	if q.rulings == nil {
		q.rulings = &mail.Rulings{}
	}
	q.rulings.Numbers, q.rulings.Outcomes = append(q.rulings.Numbers, e.GetNumber()), append(q.rulings.Outcomes, outcome)
}
