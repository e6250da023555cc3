package outbox

import (
	"slices"
	"time"

	"github.com/strokkur/strokkur/internal/base/bound"
	"github.com/strokkur/strokkur/internal/base/fair"
)

// The outbox is searched for starved transactions starveChecks times in a retention period.
const starveChecks = 8

// waiters is the transactions that have yet to leave. They go strictly by rank:
// one that starves can be given up and its host told, which no relay can do.
type waiters struct {
	waiting fair.Queue[*Entry]
	// lowest has the lowest rank that has left since the last search, and between each two before it.
	lowest   [starveChecks + 1]fair.Rank
	starveAt time.Duration
}

// Waiting reports whether some transaction waits for room on a link.
func (o *Outbox) Waiting() bool { return o.waiting.Len() > 0 && len(o.links) > 0 }

func (o *Outbox) wait(e *Entry) {
	o.enter(e, waiting)
	rank := e.Rank
	if e.tries > 0 {
		rank++ // It has had its turn, and its deadline is running. No priority has the top rank.
	}
	e.enqueue(&o.waiting, rank)
}

// Raise gives an entry at least a rank.
func (o *Outbox) Raise(e *Entry, rank fair.Rank) {
	e.Rank = max(e.Rank, rank)
	if e.phase == waiting {
		o.waiting.Raise(&e.item, rank)
	}
	if e.insisting != nil {
		o.insisting.Raise(e.insisting, rank)
	}
	for _, q := range e.questions {
		if q.turn != nil {
			q.link.unplaced.Raise(q.turn, rank)
		}
	}
}

// Lower gives an entry at most a rank. Questions that wait for places keep theirs.
func (o *Outbox) Lower(e *Entry, rank fair.Rank) {
	if rank >= e.Rank {
		return
	}
	e.Rank = rank
	o.victims = nil
	if e.phase == waiting {
		due := e.due
		o.wait(e)
		e.due = due
	}
}

// release sends waiting transactions while the links have room. It returns when to call it again.
func (o *Outbox) release(now time.Duration) (due time.Duration) {
	for o.Waiting() {
		e := o.waiting.Peek().Value
		if !o.mayHide(e.Rank) || !o.node.Room(e.Rank) || !o.mayQuestion(e.Rank) {
			break
		}
		o.lowest[0] = min(o.lowest[0], e.Rank)
		if o.policy.Private && o.hide(now, e) {
			continue
		}
		tx, _ := e.run.NextTransaction(e.Bytes)
		tx.Rank = e.Rank
		e.born = o.birth(now, e)
		o.publish(now, e, o.node.Publish(e, &tx))
	}
	if !o.Waiting() {
		return 0
	}
	if now >= o.starveAt {
		o.starve(now)
	}
	return o.starveAt
}

// birth returns from when an entry that leaves now is to age. With KeepAges, one that has outlasted all links is not new to the next.
func (o *Outbox) birth(now time.Duration, e *Entry) time.Duration {
	if o.policy.KeepAges && e.Submitted() < o.linkedAt {
		return e.Submitted()
	}
	return now
}

// mayQuestion reports whether some link has a place for a question of a rank. Half of the places
// are kept for asking again, and for what outranks the questions that have filled the other half.
func (o *Outbox) mayQuestion(rank fair.Rank) bool {
	most := o.policy.Bounds.Of(bound.Questions)
	found := slices.ContainsFunc(o.links, func(l *Link) bool {
		return l.open()+l.unplaced.Len() < most/2 || rank > l.filledBy && l.open() < most
	})
	return !o.policy.Bounds.Reached(bound.Questions, !found)
}

// starve gives up those that have waited for a retention period with a link, if only better ranks have left in that time.
func (o *Outbox) starve(now time.Duration) {
	since := now - o.policy.Retention
	lowest := slices.Min(o.lowest[:])
	copy(o.lowest[1:], o.lowest[:])
	o.lowest[0] = fair.Top
	o.starveAt = now + o.policy.Retention/starveChecks
	if o.linkedAt > since || lowest == fair.Top {
		return
	}
	for it := range o.waiting.All() {
		if e := it.Value; e.of.added <= since && o.policy.Bounds.Reached(bound.Starved, e.Rank < lowest) {
			o.Abandon(e, errStarved)
		}
	}
}
