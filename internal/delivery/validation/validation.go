// Package validation decides when to call a host's validator, which may be slow
// or stuck, and may answer that it cannot judge a transaction yet.
//
// Links take turns at the validator's places, and each link's cases go by the
// rank that its peer claims. A transaction that has to wait is tried again by
// one rule, which is in wait.go. Line.go keeps an origin's dependent
// transactions from overtaking each other.
package validation

import (
	"cmp"
	"slices"
	"time"

	"github.com/strokkur/strokkur/internal/base/fair"
	"github.com/strokkur/strokkur/internal/base/mail"
	"github.com/strokkur/strokkur/internal/base/policy"
	"github.com/strokkur/strokkur/internal/base/ring"
	"github.com/strokkur/strokkur/internal/base/when"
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

// Queue holds every transaction that is queued, being judged or waiting, within each link's bounds.
type Queue struct {
	// Rulings gathers, and Timeouts and Postponed count, until the caller empties them.
	Rulings             []Ruling
	Timeouts, Postponed int

	policy  policy.Policy
	entries map[fragment.Key]*entry
	lanes   map[uint64]*lane
	turns   fair.Queue[*entry]
	urgent  ring.Queue[*entry] // each takes the place that its predecessor has freed

	running            []*entry // in order of their calls
	suspects           int      // of those, how many have timed out before
	stuck              map[uint64]*entry
	lastCase, lastCall uint64

	waiters
	lines
	search search
}

type state uint8

const (
	queued state = iota
	running
	parked // behind a call for the same origin
	waiting
	closed
)

type entry struct {
	Arrival
	number uint64 // in order of arrival
	lane   *lane
	state  state

	// Of the present call, or the last.
	call, epoch uint64
	began       time.Duration // or when it was queued
	overlapped  bool          // another for the same origin was running

	timedOut bool
	// stale says that what it may wait for was accepted during its call.
	stale bool
	// reach is how many more of its origin's to try, if this one must still wait.
	reach int
	waiter
}

// New returns an empty queue.
func New(p policy.Policy) *Queue {
	p.LaterAge = cmp.Or(p.LaterAge, p.Retention)
	return &Queue{
		policy: p, entries: map[fragment.Key]*entry{}, lanes: map[uint64]*lane{}, stuck: map[uint64]*entry{},
		turns: fair.Queue[*entry]{InTurn: true}, waiters: newWaiters(), lines: lines{byLabel: map[fragment.Label]*line{}},
	}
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
	slices.SortFunc(dropped, func(a, b *entry) int { return cmp.Compare(a.number, b.number) })
	for _, e := range dropped {
		q.close(e, Dropped)
	}
}

// Next returns a call of the validator to make now, or nil.
func (q *Queue) Next(now time.Duration) *mail.Call {
	for len(q.running) < q.policy.ValidatorConcurrency && len(q.stuck) < maxStuck {
		e := q.pop()
		switch {
		case e == nil:
			return nil
		case e.state != queued:
			q.advanceLine(now, e.Tag.Label())
		case e.timedOut && q.suspects >= max(1, q.policy.ValidatorConcurrency/suspectShare):
			e.state = waiting
			q.timers.push(e, now+suspectWait)
			q.advanceLine(now, e.Tag.Label())
		case q.enterLine(e):
			if e.timedOut {
				q.suspects++
			}
			q.lastCall++
			e.state, e.call, e.epoch, e.began, e.stale = running, q.lastCall, q.epoch, now, false
			q.running = append(q.running, e)
			return &mail.Call{Number: e.call, PeerId: e.Peer, Transaction: e.Bytes}
		}
	}
	return nil
}

func (q *Queue) pop() (e *entry) {
	if q.urgent.Len() > 0 {
		return q.urgent.Pop()
	}
	if q.turns.Len() == 0 {
		return nil
	}
	e, _ = q.turns.Pop()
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
	e := q.stuck[m.GetCall()]
	delete(q.stuck, m.GetCall())
	switch {
	case e == nil || e.state == closed || verdict != host.Accept:
	case e.state == running:
		q.stuck[e.call] = e
		q.finishCall(now, e, verdict, m)
	default:
		q.accept(now, e, m)
	}
}

func (q *Queue) timeOut(now time.Duration) {
	for len(q.running) > 0 && now >= q.running[0].began+q.policy.ValidatorTimeout {
		e := q.running[0]
		q.stuck[e.call] = e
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
	switch {
	case e.state == closed: // The host has evicted it meanwhile.
	case verdict == host.Accept:
		q.accept(now, e, answer)
	case verdict == host.Later:
		q.postpone(now, e, answer)
	case verdict == host.Reject:
		q.close(e, Rejected)
	default:
		q.close(e, Ignored)
	}
	if verdict != host.Accept && e.state != queued {
		q.followFailure(now, e)
	}
	q.advanceLine(now, e.Tag.Label())
}

func (q *Queue) accept(now time.Duration, e *entry, answer *mail.Returned) {
	e.Rank, e.Provides = fair.Rank(answer.GetRank()), answer.GetProvides()
	e.need(answer.GetWaitsFor())
	q.close(e, Accepted)
	q.Provide(now, e.Provides)
	q.follow(now, e)
}

// need keeps the last maxNeeds names.
func (e *entry) need(names []uint64) {
	const maxNeeds = 32
	for _, name := range names {
		if !slices.Contains(e.Needs, name) {
			e.Needs = append(e.Needs[max(0, len(e.Needs)+1-maxNeeds):], name)
		}
	}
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
		due = when.Earliest(due, q.stirred.due())
	}
	if len(q.running) > 0 {
		due = when.Earliest(due, q.running[0].began+q.policy.ValidatorTimeout)
	}
	if q.parked > 0 {
		due = when.Earliest(due, now+linePatience)
	}
	return due
}

// close gives a case its ruling. What the host has had to wait with was not plainly invalid.
func (q *Queue) close(e *entry, outcome Outcome) {
	q.remove(e)
	e.Blameless = e.Blameless || e.postponed != 0
	q.Rulings = append(q.Rulings, Ruling{&e.Arrival, outcome})
}

// remove ends a case. Queues and lines skip it from then on.
func (q *Queue) remove(e *entry) {
	if e.postponed == 0 {
		e.lane.queued -= len(e.Bytes) + overhead
	} else {
		q.forget(e)
	}
	delete(q.entries, e.Key)
	if e.state != running && q.search.current == e {
		q.search.current = nil
	}
	e.state = closed
}
