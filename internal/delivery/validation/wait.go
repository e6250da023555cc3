package validation

import (
	"slices"
	"time"

	"github.com/strokkur/strokkur/internal/base/fair"
	"github.com/strokkur/strokkur/internal/base/mail"
	"github.com/strokkur/strokkur/internal/base/ring"
	"github.com/strokkur/strokkur/internal/codec/fragment"
)

const (
	// waitingOverhead is charged against a link's waiting bytes for each transaction.
	waitingOverhead = 512
	// With no other cause, a transaction is tried again after as long as it has
	// waited, within these bounds. One that follows a waiting transaction of its
	// origin starts at followerBackoff, and one that names what it lacks at the longest.
	shortestBackoff, followerBackoff, longestBackoff = 250 * time.Millisecond, time.Second, 8 * time.Second
	// Any acceptance may be what a transaction waits for, so it stirs them all.
	// Each is stirred at most once in a stirShare of its wait, within these bounds.
	stirShare                               = 8
	shortestStir, followerStir, longestStir = 10 * time.Millisecond, 250 * time.Millisecond, time.Second
	// An acceptance pays for stirsEarned such calls, and stirsSaved are saved up.
	stirsEarned, stirsSaved = 2, 256
	// recentNames provided are remembered for the calls that are under way.
	recentNames = 4096
)

// waiter is the state of a case that has been postponed.
type waiter struct {
	postponed   time.Duration // when it first was; zero if never
	since       time.Duration // when it last had new hope
	names       []uint64
	timer, stir slot
}

// waiters is the postponed cases. They stay in byArrival and byTag, even while
// they are tried again, until they are closed.
type waiters struct {
	byArrival, byTag sorted
	byName           map[uint64]*sorted
	timers           *agenda
	// stirred holds those that have not been tried since the last acceptance, and calm the rest.
	stirred, calm *agenda
	stirs         int

	epoch    uint64 // counts acceptances and other changes
	changed  uint64 // the epoch of the last change that may free any case
	provided ring.Queue[provision]
}

type provision struct{ name, epoch uint64 }

func newWaiters() waiters {
	stir := func(e *entry) *slot { return &e.stir }
	return waiters{
		byArrival: sorted{key: byNumber}, byTag: sorted{key: byTag}, byName: map[uint64]*sorted{},
		timers: &agenda{slot: func(e *entry) *slot { return &e.timer }}, stirred: &agenda{slot: stir}, calm: &agenda{slot: stir},
		stirs: stirsSaved,
	}
}

func waitingCost(tx []byte) int { return len(tx) + waitingOverhead }

// postpone keeps a case to be judged again.
func (q *Queue) postpone(now time.Duration, e *entry, answer *mail.Returned) {
	switch {
	case e.Link == 0 || q.lanes[e.Link] != e.lane:
		q.close(e, Dropped)
		return
	case e.postponed == 0:
		e.postponed, e.since = now, now
		e.lane.queued, e.lane.waiting = e.lane.queued-len(e.Bytes)-overhead, e.lane.waiting+waitingCost(e.Bytes)
		if q.byArrival.add(e); e.Tag.Label() != 0 {
			q.byTag.add(e)
		}
		q.Postponed++
	case now >= e.postponed+q.policy.LaterAge:
		q.close(e, Ignored)
		return
	}
	if rank := answer.GetRank(); rank != 0 || e.Rank == fair.Top {
		e.Rank = fair.Rank(rank)
	}
	e.state, e.names = waiting, slices.Compact(slices.Sorted(slices.Values(answer.GetWaitsFor())))
	e.need(e.names)
	q.schedule(now, e)
	if !e.timedOut && (e.stale && len(e.names) == 0 || q.changed > e.epoch || q.providedSince(e)) {
		q.wake(now, e, e.stale)
	}
	if e.lane.waiting > q.policy.LinkWaitingBytes() {
		q.makeRoomToWait(e.lane)
	}
}

// makeRoomToWait keeps a link's best ranks, and among equals the same number of
// bytes of each origin, oldest first.
func (q *Queue) makeRoomToWait(l *lane) {
	var room fair.Queue[*entry]
	for _, e := range q.byArrival.entries {
		if e.lane == l && e.state != running {
			room.Push(e, fair.Claim{Origin: uint32(e.Tag.Label()), Rank: e.Rank, Bytes: int32(waitingCost(e.Bytes))})
		}
	}
	room.Trim(0, room.Bytes()-(l.waiting-q.policy.LinkWaitingBytes()/8*keptEighths), func(e *entry) { q.close(e, Dropped) })
}

func (q *Queue) schedule(now time.Duration, e *entry) {
	backoff, stir := shortestBackoff, shortestStir
	switch {
	case len(e.names) > 0:
		backoff = longestBackoff
	case q.follows(e):
		backoff, stir = followerBackoff, followerStir
	}
	q.timers.push(e, min(now+min(max(now-e.since, backoff), longestBackoff), e.postponed+q.policy.LaterAge))
	for _, name := range e.names {
		if q.byName[name] == nil {
			q.byName[name] = &sorted{key: byNumber}
		}
		q.byName[name].add(e)
	}
	if !e.guessed() {
		return
	}
	if due := now + min(max((now-e.since)/stirShare, stir), longestStir); e.epoch == q.epoch {
		q.calm.push(e, due)
	} else {
		q.stirred.push(e, due)
	}
}

// guessed reports whether another's acceptance is a reason to try this case.
func (e *entry) guessed() bool { return len(e.names) == 0 && !e.timedOut }

func (q *Queue) providedSince(e *entry) bool {
	for i := q.provided.Len() - 1; len(e.names) > 0 && i >= 0 && q.provided.At(i).epoch > e.epoch; i-- {
		if slices.Contains(e.names, q.provided.At(i).name) || i == 0 && q.provided.Len() == recentNames {
			return true
		}
	}
	return false
}

// wake queues a waiting case, in its link's turn unless it is urgent.
func (q *Queue) wake(now time.Duration, e *entry, urgent bool) {
	if q.unschedule(e); urgent {
		e.state = queued
		q.urgent.Push(e)
	} else {
		q.enqueue(now, e)
	}
}

func (q *Queue) unschedule(e *entry) {
	e.timer.cancel()
	e.stir.cancel()
	for _, name := range e.names {
		if q.byName[name].remove(e); len(q.byName[name].entries) == 0 {
			delete(q.byName, name)
		}
	}
	e.names = nil
}

func (q *Queue) forget(e *entry) {
	q.unschedule(e)
	q.byArrival.remove(e)
	q.byTag.remove(e)
	e.lane.waiting -= waitingCost(e.Bytes)
}

// Provide takes an acceptance, or the host's word, with the names that it supplies.
func (q *Queue) Provide(now time.Duration, names []uint64) {
	q.epoch++
	q.stirs = min(q.stirs+stirsEarned, stirsSaved)
	for q.calm.Len() > 0 {
		e := q.calm.entries[q.calm.Len()-1]
		e.stir.cancel()
		q.stirred.push(e, e.stir.due)
	}
	for _, name := range names {
		if q.provided.Len() == recentNames {
			q.provided.Pop()
		}
		q.provided.Push(provision{name, q.epoch})
		for q.byName[name] != nil {
			q.wake(now, q.byName[name].entries[0], false)
		}
	}
}

// StateChanged tries every waiting case again, in order of arrival.
func (q *Queue) StateChanged(now time.Duration) {
	q.epoch++
	q.changed = q.epoch
	for i := 0; q.timers.Len() > 0; i++ {
		if e := q.byArrival.entries[i]; e.state == waiting {
			q.wake(now, e, false)
		}
	}
}

// Hurry tries a case again if it is waiting, because a peer has asked for that.
func (q *Queue) Hurry(now time.Duration, key *fragment.Key, again Again) {
	e := q.entries[*key]
	if again.Resubmission != 0 {
		e.Again = again
	}
	if e.state == waiting {
		q.wake(now, e, false)
	}
}

// retry wakes the cases whose time has come.
func (q *Queue) retry(now time.Duration) {
	for q.timers.Len() > 0 && q.timers.due() <= now {
		q.wake(now, q.timers.entries[0], false)
	}
	for ; q.stirs > 0 && q.stirred.Len() > 0 && q.stirred.due() <= now; q.stirs-- {
		q.wake(now, q.stirred.entries[0], false)
	}
}
