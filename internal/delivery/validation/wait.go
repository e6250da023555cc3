package validation

import (
	"slices"
	"time"

	"github.com/strokkur/strokkur/internal/base/bound"
	"github.com/strokkur/strokkur/internal/base/fair"
	"github.com/strokkur/strokkur/internal/base/mail"
	"github.com/strokkur/strokkur/internal/base/ring"
	"github.com/strokkur/strokkur/internal/base/when"
)

// A postponed case is tried again for one of six reasons. The first three are likely
// to succeed, and the rest are blind. One that comes during its call counts afterwards.
//
//   - A name that it waits for is provided.
//   - Its origin's transaction before it is accepted.
//   - The search from another postponed case, which was accepted, reaches it.
//   - Any transaction is accepted, and there is a guess to spare.
//   - The host says that its state has changed, some host submits it again, or a peer raises it.
//   - Its back-off is over.
const (
	// The back-off is as long as the case has waited, within these bounds. One that follows a waiting
	// transaction of its origin starts at followerBackoff, and one that names what it lacks at the longest.
	shortestBackoff, followerBackoff, longestBackoff = 250 * time.Millisecond, time.Second, 8 * time.Second
	// A case is guessed at no more than once in a guessShare of its wait, within these bounds.
	guessShare                                 = 8
	shortestGuess, followerGuess, longestGuess = 10 * time.Millisecond, 250 * time.Millisecond, time.Second
	// An acceptance pays for guessesEarned, and guessesSaved are saved up.
	guessesEarned, guessesSaved = 2, 256
	// While the host accepts nothing, back-offs end at most futilePerSecond times a second, however many cases wait.
	futilePerSecond, futilePause = 256, 100 * time.Millisecond
)

// waiter is the state of a case that has been postponed.
type waiter struct {
	postponed time.Duration // when it first was, or was renewed; zero if never
	since     time.Duration // when it last had new hope
	// names is what it is filed under until one is provided, or its next call begins. A blind retry
	// may wait long for its turn, and must hear them meanwhile. named says that its last call gave some.
	names        []uint64
	named        bool
	timer, guess slot
	asks         int // how often NextHolder has been called
}

// waiters is the postponed cases. They stay in byArrival and byTag, even while
// they are tried again, until they are closed.
type waiters struct {
	byArrival, byTag sorted
	byName           map[uint64]*sorted
	// Patient cases have their back-offs apart, since they may never stop asking. The two kinds take turns.
	timers, patientTimers *agenda
	lastEnded             *agenda
	// untried holds those that have had no call since the last acceptance, and tried the rest.
	untried, tried *agenda
	guesses        int
	// futile counts the back-offs that have ended since the last acceptance. Once it is spent, they wait until timersResume.
	futile       when.Budget
	timersResume time.Duration
	orphans      []*Case // for TakeOrphans

	epoch   uint64 // counts acceptances and other changes
	changed uint64 // the epoch of the last change that may free any case
	// provided has the last names, for the calls that are under way. forgotten is the epoch of the one before.
	provided  ring.Queue[provision]
	forgotten uint64
}

type provision struct{ name, epoch uint64 }

func newWaiters() waiters {
	guess := func(c *Case) *slot { return &c.guess }
	timer := func(c *Case) *slot { return &c.timer }
	return waiters{
		byArrival:     sorted{key: byNumber},
		byTag:         sorted{key: byTag},
		byName:        map[uint64]*sorted{},
		timers:        &agenda{slot: timer},
		patientTimers: &agenda{slot: timer},
		untried:       &agenda{slot: guess},
		tried:         &agenda{slot: guess},
		guesses:       guessesSaved,
	}
}

// postpone keeps a case to be judged again.
func (q *Queue) postpone(now time.Duration, c *Case, answer *mail.Returned) {
	switch {
	case c.Link == 0 && !c.Patient:
		q.close(now, c, Dropped)
		return
	case c.postponed == 0:
		q.beginWaiting(now, c)
	case c.Patient:
	case q.policy.Bounds.Reached(bound.LaterAge, now >= c.postponed+q.laterAge):
		c.GivenUp = true
		q.close(now, c, Ignored)
		return
	}
	if rank := c.rankIn(answer); rank != 0 || c.Guessed {
		c.Guessed = false
		c.given = rank
		c.Rank = max(rank, c.claimed) // The peer may know of a child that has raised it.
	}
	c.names = slices.Compact(slices.Sorted(slices.Values(answer.GetWaitsFor())))
	c.named = len(c.names) > 0
	c.need(c.names)
	c.Lacking = c.Lacking[:0]
	for _, name := range answer.GetLacks() {
		c.Lacking = append(c.Lacking, string(name))
	}
	if c.named {
		q.orphans = append(q.orphans, c)
	}
	q.schedule(now, c)
	switch {
	case c.timedOut:
	case c.outdated && len(c.names) == 0, q.providedSince(c):
		q.free(now, c)
	case q.changed > c.epoch:
		q.wake(now, c, &q.blind)
	}
	q.trim(now, c.lane)
}

// TakeOrphans returns the cases that have been told Later with names since it was last called. Some may have ended since. The next verdict reuses the slice.
func (q *Queue) TakeOrphans() []*Case {
	orphans := q.orphans
	q.orphans = orphans[:0]
	return orphans
}

// Lacks returns the names that a case is waiting for, if it is.
func (c *Case) Lacks() []uint64 { return c.names }

// Holders counts the links whose peers are known to hold the transaction.
func (c *Case) Holders() int {
	if c.lane.link == departed || c.Stemmed {
		return len(c.seconders)
	}
	return len(c.seconders) + 1
}

// NextHolder returns each of those in turn, or zero if there is none.
func (c *Case) NextHolder() uint64 {
	holders := c.Holders()
	if holders == 0 {
		return 0
	}
	// The link that brought it comes first, and has the place after the seconders.
	i := (c.asks + holders - 1) % holders
	c.asks++
	if i == len(c.seconders) {
		return c.Link
	}
	return c.seconders[i].link
}

func (q *Queue) beginWaiting(now time.Duration, c *Case) {
	c.holding().remove(c)
	c.postponed = now
	c.holding().add(c)
	c.since = now
	q.byArrival.add(c)
	if c.Tag.Label() != 0 {
		q.byTag.add(c)
	}
	q.Rulings = append(q.Rulings, Ruling{c, Postponed})
}

func (q *Queue) schedule(now time.Duration, c *Case) {
	backoff, guess := shortestBackoff, shortestGuess
	switch {
	case len(c.names) > 0:
		backoff = longestBackoff
	case q.follows(c):
		backoff, guess = followerBackoff, followerGuess
	}
	waited := now - c.since
	backoff = min(max(waited, backoff), longestBackoff)
	if c.Patient {
		q.patientTimers.push(c, now+backoff)
	} else {
		q.timers.push(c, min(now+backoff, c.postponed+q.laterAge))
	}
	for _, name := range c.names {
		if q.byName[name] == nil {
			q.byName[name] = &sorted{key: byNumber}
		}
		q.byName[name].add(c)
	}
	if !c.unexplained() {
		return
	}
	due := now + min(max(waited/guessShare, guess), longestGuess)
	if c.epoch == q.epoch {
		q.tried.push(c, due)
	} else {
		q.untried.push(c, due)
	}
}

// unexplained reports whether it is not known what the case waits for, so that any acceptance may free it.
func (c *Case) unexplained() bool { return !c.named && !c.timedOut }

// supplied reports whether a name that the case waited for has been provided. It does not hold for one that is running.
func (c *Case) supplied() bool { return c.named && len(c.names) == 0 }

// providedSince reports whether a name that a case waits for may have come during its call.
func (q *Queue) providedSince(c *Case) bool {
	if len(c.names) == 0 {
		return false
	}
	for i := q.provided.Len() - 1; i >= 0 && q.provided.At(i).epoch > c.epoch; i-- {
		if slices.Contains(c.names, q.provided.At(i).name) {
			return true
		}
	}
	return q.forgotten > c.epoch
}

func (q *Queue) free(now time.Duration, c *Case) {
	q.unname(c)
	if c.state == parked {
		q.unpark(now, c)
		return
	}
	c.freed = true
	q.wake(now, c, &q.likely)
}

func (q *Queue) wake(now time.Duration, c *Case, in *fair.Queue[*Case]) {
	c.unschedule()
	q.enqueue(now, c, in)
}

func (c *Case) unschedule() {
	c.timer.cancel()
	c.guess.cancel()
}

func (q *Queue) unname(c *Case) {
	for _, name := range c.names {
		q.byName[name].remove(c)
		if len(q.byName[name].cases) == 0 {
			delete(q.byName, name)
		}
	}
	c.names = nil
}

func (q *Queue) forget(c *Case) {
	c.unschedule()
	q.unname(c)
	q.byArrival.remove(c)
	q.byTag.remove(c)
}

// Provide takes an acceptance, or the host's word, with the names that it supplies.
func (q *Queue) Provide(now time.Duration, names []uint64) {
	q.epoch++
	q.futile = when.Budget{}
	q.timersResume = 0
	q.guesses = min(q.guesses+guessesEarned, guessesSaved)
	for q.tried.Len() > 0 {
		c := q.tried.cases[q.tried.Len()-1]
		c.guess.cancel()
		q.untried.push(c, c.guess.due)
	}
	for _, name := range names {
		if q.policy.Bounds.Full(bound.ProvidedNames, q.provided.Len()) {
			q.forgotten = q.provided.Pop().epoch
		}
		q.provided.Push(provision{name, q.epoch})
		for q.byName[name] != nil {
			q.free(now, q.byName[name].cases[0])
		}
	}
}

// Renew is for a case whose transaction has been submitted again. If it is postponed, it is tried again and may wait afresh.
func (q *Queue) Renew(now time.Duration, c *Case) {
	if c.postponed == 0 {
		return
	}
	c.postponed = now
	if c.state == waiting {
		q.wake(now, c, &q.blind)
	}
}

// StateChanged tries every waiting case again, in order of arrival.
func (q *Queue) StateChanged(now time.Duration) {
	q.epoch++
	q.changed = q.epoch
	for _, c := range q.byArrival.cases {
		if c.state == waiting {
			q.wake(now, c, &q.blind)
		}
	}
}

// retry wakes the cases whose time has come.
func (q *Queue) retry(now time.Duration) {
	q.endBackoffs(now)
	for q.guesses > 0 && q.untried.Len() > 0 && q.untried.due() <= now {
		q.guesses--
		q.wake(now, q.untried.cases[0], &q.blind)
	}
}

func (q *Queue) endBackoffs(now time.Duration) {
	for timers := q.nextToEnd(now); timers != nil; timers = q.nextToEnd(now) {
		if !q.futile.Take(now, futilePerSecond, q.policy.Bounds.Of(bound.FutileRetries)) {
			q.policy.Bounds.Reached(bound.FutileRetries, true)
			q.timersResume = now + futilePause
			return
		}
		q.lastEnded = timers
		q.wake(now, timers.cases[0], &q.blind)
	}
}

// nextToEnd returns the timers whose turn it is, of those with a back-off that is over, or nil.
func (q *Queue) nextToEnd(now time.Duration) (next *agenda) {
	for _, timers := range [...]*agenda{q.timers, q.patientTimers} {
		over := timers.Len() > 0 && timers.due() <= now
		if over && (next == nil || next == q.lastEnded) {
			next = timers
		}
	}
	return next
}
