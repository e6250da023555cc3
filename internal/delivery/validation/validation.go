// Package validation decides when to call a host's validator, which may be slow
// or stuck, and may answer that it cannot judge a transaction yet.
//
// Links take turns at the validator's places, and each link's cases go by the
// rank that its peer claims. A case has a place with every link whose peer holds
// it, so one peer cannot bury it. Wait.go says when a postponed case is tried again.
package validation

import (
	"cmp"
	"slices"
	"time"

	"github.com/strokkur/strokkur/internal/base/bound"
	"github.com/strokkur/strokkur/internal/base/fair"
	"github.com/strokkur/strokkur/internal/base/mail"
	"github.com/strokkur/strokkur/internal/base/policy"
	"github.com/strokkur/strokkur/internal/base/stats"
	"github.com/strokkur/strokkur/internal/base/table"
	"github.com/strokkur/strokkur/internal/base/when"
	"github.com/strokkur/strokkur/internal/delivery/host"
)

// Cases that have timed out before get one place in suspectShare.
const suspectShare = 4

const blindTurns = 8

// Queue holds every case that is queued, being judged or waiting, within each link's bounds.
type Queue struct {
	// Rulings gathers, and Timeouts counts, until the caller empties them.
	Rulings  []Ruling
	Timeouts int
	// Waits is given how long each case has waited for its first call. The caller may replace it.
	Waits *stats.Histogram

	policy   *policy.Policy
	laterAge time.Duration
	lanes    table.Links[lane]

	// likely holds first attempts, and retries that have a reason to succeed. blind holds the
	// other retries, which get one turn in blindTurns whatever their ranks.
	// suspected holds those that have timed out, and have had their turn while their places were taken.
	likely, blind, suspected fair.Queue[*Case]
	turns                    int

	places
	suspects           int // the running cases that have timed out before
	overdue            map[uint64]*Case
	lastCase, lastCall uint64
	spareCalls         []mail.Call // for those of one batch

	waiters
	lines
	search search
}

// New returns an empty queue.
func New(p *policy.Policy) *Queue {
	return &Queue{
		Waits:     &stats.Histogram{},
		policy:    p,
		laterAge:  cmp.Or(p.LaterAge, p.Retention),
		likely:    fair.Queue[*Case]{InTurn: true, Aging: true},
		blind:     fair.Queue[*Case]{InTurn: true, Aging: true},
		suspected: fair.Queue[*Case]{InTurn: true, Aging: true},
		places:    places{length: 1},
		overdue:   map[uint64]*Case{},
		waiters:   newWaiters(),
		lines:     lines{byOrigin: map[origin]*line{}, seconded: fair.Queue[*Case]{InTurn: true}},
	}
}

// Next returns a call of the validator to make now, or nil. All up to that nil must go in one message.
func (q *Queue) Next(now time.Duration) *mail.Call {
	q.resumeSearch(now, 0)
	for q.likely.Len()+q.retries().Len() > 0 && q.hasPlace() {
		c := q.pop()
		switch {
		case c.timedOut && !q.hasSuspectPlace():
			q.enqueue(now, c, &q.suspected)
			q.leaveLine(now, c)
		case q.mustPark(c):
			q.park(c)
		default:
			if c.call == 0 {
				q.Waits.Add(now - c.arrived)
			}
			q.lastCall++
			follows := q.run(now, c, q.lastCall)
			q.resumeSearch(now, 1)
			return q.callFor(now, c, follows)
		}
	}
	q.filling = nil
	q.spareCalls = nil
	return nil
}

func (q *Queue) callFor(now time.Duration, c *Case, follows bool) *mail.Call {
	if len(q.spareCalls) == 0 {
		q.spareCalls = make([]mail.Call, min(1+q.likely.Len(), q.length))
	}
	call := &q.spareCalls[0]
	q.spareCalls = q.spareCalls[1:]
	call.Number = c.call
	call.PeerId = c.Peer
	call.Transaction = c.Bytes
	call.Age = int64(now - c.Born)
	call.Waited = int64(now - c.arrived)
	call.Follows = follows
	return call
}

func (q *Queue) hasFreePlace() bool { return len(q.running) < q.policy.ValidatorConcurrency }

// mayFollow reports whether the next call joins a series. A blind retry follows
// no other call: if it were given back, it would have lost its names.
func (q *Queue) mayFollow() bool { return q.filling != nil && q.likely.Len() > 0 && !q.retryIsNext() }

// retryIsNext reports whether a blind retry has the next turn. A turn is one call, or long series would leave retries next to nothing.
func (q *Queue) retryIsNext() bool { return (q.turns+1)%blindTurns == 0 && q.retries().Len() > 0 }

// hasPlace reports whether a call can be made, in a place of its own or in a series.
func (q *Queue) hasPlace() bool {
	bounds := q.policy.Bounds
	if bounds.Reached(bound.Calls, !q.mayFollow() && !q.hasFreePlace()) {
		return false
	}
	return !bounds.Full(bound.OverdueCalls, len(q.overdue))
}

func (q *Queue) hasSuspectShare() bool {
	return q.suspects < max(1, q.policy.ValidatorConcurrency/suspectShare)
}

func (q *Queue) hasSuspectPlace() bool { return q.hasSuspectShare() && q.hasFreePlace() }

// retries returns the queue that has the next blind turn. That turn waits for a
// free place, or the series that has taken the last would use it up each time.
func (q *Queue) retries() *fair.Queue[*Case] {
	if q.suspected.Len() > 0 && q.hasSuspectShare() {
		return &q.suspected
	}
	return &q.blind
}

func (q *Queue) pop() *Case {
	if !q.mayFollow() {
		q.filling = nil
	}
	from := &q.likely
	if q.likely.Len() == 0 || q.retryIsNext() {
		from = q.retries()
	}
	q.turns++
	c := from.Pop().Value
	c.dequeue()
	c.freed = false
	c.blind = from != &q.likely
	return c
}

func (q *Queue) run(now time.Duration, c *Case, call uint64) (follows bool) {
	if c.timedOut {
		q.suspects++
	}
	q.unname(c)
	q.enterLine(c)
	c.state = running
	c.call = call
	c.epoch = q.epoch
	c.began = now
	c.outdated = false
	c.reranked = nil
	return q.begin(now, c, 1+q.likely.Len())
}

// Unmade takes a call that the validator has given back.
func (q *Queue) Unmade(now time.Duration, call uint64) {
	q.takeOverdue(call)
	c := q.called(call)
	if c == nil {
		return
	}
	q.end(c)            // It was no suspect: only a call that follows another is given back.
	q.leaveLine(now, c) // It may now stay queued for long, and must not hold up higher ranks.
	if c.state != closed {
		q.enqueue(now, c, &q.likely)
	}
}

// Returned takes a verdict. After the deadline only Accept counts, since the
// host may have acted on it; any other may just mean that time ran out.
func (q *Queue) Returned(now time.Duration, m *mail.Returned) {
	q.timeOut(now)
	verdict := host.Verdict(m.GetVerdict())
	if c := q.called(m.GetCall()); c != nil {
		q.finishCall(now, c, verdict, m)
		return
	}
	c := q.takeOverdue(m.GetCall())
	switch {
	case c == nil:
	case c.state == closed && verdict == host.Accept:
		q.acceptWithdrawn(c, m)
	case c.state == closed:
	case verdict == host.Accept:
		q.acceptLate(now, c, m)
	default:
		q.trim(now, c.lane) // The case may count against its bounds again.
	}
}

// acceptLate makes an overdue call the case's last, since Succeed awaits only that call's verdict again.
func (q *Queue) acceptLate(now time.Duration, c *Case, answer *mail.Returned) {
	if c.state != running {
		c.call = answer.GetCall()
		q.accept(now, c, answer)
		return
	}
	// Its second call is now the one whose verdict nobody waits for.
	q.addOverdue(c.call, c)
	c.call = answer.GetCall()
	q.finishCall(now, c, host.Accept, answer)
}

func (q *Queue) addOverdue(call uint64, c *Case) {
	q.overdue[call] = c
	c.countOverdue(1)
}

// takeOverdue returns the case of an overdue call that has ended, or nil.
func (q *Queue) takeOverdue(call uint64) *Case {
	c := q.overdue[call]
	if c != nil {
		delete(q.overdue, call)
		c.countOverdue(-1)
	}
	return c
}

func (q *Queue) timeOut(now time.Duration) {
	for len(q.running) > 0 && q.policy.Bounds.Reached(bound.CallTime, now >= q.running[0].began+q.policy.ValidatorTimeout) {
		cases := q.running[0].cases
		c := cases[slices.IndexFunc(cases, func(c *Case) bool { return c != nil })]
		q.addOverdue(c.call, c)
		q.Timeouts++
		q.finishCall(now, c, host.Later, nil)
	}
}

// finishCall frees a place. The answer is nil for a call that timed out.
func (q *Queue) finishCall(now time.Duration, c *Case, verdict host.Verdict, answer *mail.Returned) {
	q.end(c)
	if c.timedOut {
		q.suspects--
	}
	c.timedOut = answer == nil
	q.weighCall(now, c, verdict)
	searched := q.search.current == c
	withdrawn := c.state == closed
	if !withdrawn {
		c.state = waiting
	}
	switch {
	case withdrawn && verdict == host.Accept:
		q.acceptWithdrawn(c, answer)
	case withdrawn:
	case verdict == host.Accept:
		q.accept(now, c, answer)
	case verdict == host.Later:
		q.postpone(now, c, answer)
	case c.overdue > 0:
		// The host may have taken it in a call that has yet to return, and now call it a duplicate.
		q.postpone(now, c, answer)
	case verdict == host.Reject:
		q.close(now, c, Rejected)
	default:
		q.close(now, c, Ignored)
	}
	if searched && verdict != host.Accept && c.state != queued {
		q.search.pause = searchPause
	}
	q.leaveLine(now, c)
	q.passNext(now, c, verdict)
}

func (q *Queue) accept(now time.Duration, c *Case, answer *mail.Returned) {
	c.Rank = c.rankIn(answer)
	c.Provides = answer.GetProvides()
	c.need(answer.GetWaitsFor())
	q.close(now, c, Accepted)
	q.Provide(now, c.Provides)
	q.follow(now, c)
}

// acceptWithdrawn frees nothing, since the host may hold the transaction no longer.
func (q *Queue) acceptWithdrawn(c *Case, answer *mail.Returned) {
	c.Rank = c.rankIn(answer)
	c.Provides = answer.GetProvides()
	c.need(answer.GetWaitsFor())
	q.Rulings = append(q.Rulings, Ruling{c, Overtaken})
}

// rankIn returns the host's last word on a case's rank.
func (c *Case) rankIn(answer *mail.Returned) fair.Rank {
	if c.reranked != nil {
		return *c.reranked
	}
	return fair.Rank(answer.GetRank())
}

// Advance does what time has made due.
func (q *Queue) Advance(now time.Duration) {
	q.timeOut(now)
	q.retry(now)
	q.relieveLines(now)
}

// Due is when Advance is next needed, or zero.
func (q *Queue) Due(now time.Duration) time.Duration {
	due := when.Earliest(q.timers.due(), q.patientTimers.due())
	if due != 0 {
		due = max(due, q.timersResume)
	}
	if q.guesses > 0 {
		due = when.Earliest(due, q.untried.due())
	}
	if len(q.running) > 0 {
		due = when.Earliest(due, q.running[0].began+q.policy.ValidatorTimeout)
	}
	if q.parked > 0 {
		due = when.Earliest(due, now+linePatience)
	}
	return due
}

// close gives a case its last ruling.
func (q *Queue) close(now time.Duration, c *Case, outcome Outcome) {
	q.Withdraw(now, c)
	// What the host has had to wait with was not plainly invalid.
	c.Blameless = c.Blameless || c.postponed != 0
	q.Rulings = append(q.Rulings, Ruling{c, outcome})
}

// Withdraw ends a case, wherever it is, without a ruling. A call that is under way still finishes.
func (q *Queue) Withdraw(now time.Duration, c *Case) {
	if c.state == closed {
		return
	}
	c.dequeue()
	c.holding().remove(c)
	if c.postponed != 0 {
		q.forget(c)
	}
	if q.search.current == c {
		q.search.current = nil
	}
	if c.state != running {
		q.leaveLine(now, c)
	}
	c.state = closed
}

// Succeed takes over the cases of a queue whose work a panic has interrupted, and returns
// their successors in the same order. A verdict that is still to come, or is to come again, will count.
func (q *Queue) Succeed(now time.Duration, failed *Queue, cases []*Case) (successors []*Case) {
	q.lastCall = failed.lastCall
	successorOf := map[*Case]*Case{}
	for _, old := range cases {
		in := q.lane(departed)
		if old.Link == 0 {
			in = q.lane(0)
		}
		c := q.newCase(&old.Arrival, in)
		c.arrived = old.arrived
		c.Blameless = old.Blameless || old.postponed != 0
		if old.call != 0 && (old.state == running || old.state == closed) {
			q.run(old.began, c, old.call) // Its context ends at the old deadline, and a verdict after that must not count.
		} else {
			q.enqueue(now, c, &q.likely)
		}
		successors = append(successors, c)
		successorOf[old] = c
	}
	for call, old := range failed.overdue {
		// One whose call is running again will time out at once.
		if c := successorOf[old]; c != nil && c.call != call {
			q.addOverdue(call, c)
		}
	}
	slices.SortStableFunc(q.running, func(a, b *series) int { return cmp.Compare(a.began, b.began) })
	q.StateChanged(now) // What has been provided during those calls is no longer known.
	q.trim(now, q.lane(departed))
	return successors
}
