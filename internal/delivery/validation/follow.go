package validation

import (
	"slices"
	"time"
)

const (
	// If an origin's very next transaction must still wait, the origin serves
	// several senders, and up to labelReach more of its own are tried.
	labelReach = 16
	// One search by order of arrival looks at no more than searchReach cases.
	searchReach = 512
)

// search looks for what an acceptance has freed, where no serial number tells.
// It goes outwards from that transaction in order of arrival, which is roughly
// the order of submission. It makes one call at a time, and so takes one place.
type search struct {
	current   *entry // nil while there is no search
	low, high uint64 // the case numbers between these have been looked at
	left      int
}

// follow tries what an accepted case has most likely freed.
func (q *Queue) follow(now time.Duration, accepted *entry) {
	if q.search.current == accepted {
		q.search.current = nil
	}
	if next := q.nextOfOrigin(accepted); next != nil {
		next.since = now
		if q.nudge(now, next, true); next.Tag == accepted.Tag.Plus(1) {
			next.reach = labelReach
			return
		}
	}
	number := accepted.number
	if i := slices.IndexFunc(q.running, func(e *entry) bool { return e.number == number+1 }); i >= 0 {
		q.running[i].stale = true
	}
	switch {
	case accepted.postponed != 0 && q.search.current == nil:
		q.search = search{low: number, high: number, left: searchReach}
		q.searchOn(now)
	default:
		if next := q.byArrival.at(q.byArrival.from(number)); next != nil && !q.follows(next) {
			q.nudge(now, next, false)
		}
	}
}

// followFailure goes on with a guess that was wrong.
func (q *Queue) followFailure(now time.Duration, e *entry) {
	if q.search.current == e {
		q.searchOn(now)
	}
	if reach := e.reach; reach > 0 {
		if next := q.nextOfOrigin(e); next != nil && next.epoch < q.epoch {
			next.reach = reach - 1
			q.nudge(now, next, false)
		}
		e.reach = 0
	}
}

func (q *Queue) searchOn(now time.Duration) {
	s, all := &q.search, &q.byArrival
	for s.current = nil; s.left > 0 && s.current == nil; s.left-- {
		before, e := all.at(all.from(s.low)-1), all.at(all.from(s.high+1))
		switch {
		case e != nil && (s.left%2 == 0 || before == nil):
			s.high = e.number
		case before != nil:
			e, s.low = before, before.number
		default:
			return
		}
		if e.guessed() && !q.follows(e) && (e.state != waiting || e.epoch < q.epoch) {
			s.current = e
			q.nudge(now, e, false)
		}
	}
}

// nudge makes sure that a case has a call that begins after now.
func (q *Queue) nudge(now time.Duration, e *entry, urgent bool) {
	switch {
	case e.state == running:
		e.stale = true
	case e.state == waiting && e.guessed():
		q.wake(now, e, urgent)
	}
}

// nextOfOrigin returns the postponed or running case with the same label and
// the nearest greater serial number, or nil.
func (q *Queue) nextOfOrigin(e *entry) *entry {
	label, from := e.Tag.Label(), e.Tag.Plus(1)
	if label == 0 {
		return nil
	}
	next := q.byTag.at(q.byTag.from(uint64(from)))
	if next != nil && next.Tag.Label() != label {
		next = nil
	}
	for _, other := range q.running {
		if tag := other.Tag; tag.Label() == label && tag >= from && (next == nil || tag < next.Tag) {
			next = other
		}
	}
	return next
}

// follows reports whether the origin's transaction just before this one has been postponed too.
func (q *Queue) follows(e *entry) bool {
	before := e.Tag.Plus(-1)
	other := q.byTag.at(q.byTag.from(uint64(before)))
	return other != nil && other.Tag == before
}
