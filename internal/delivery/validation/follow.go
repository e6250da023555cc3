package validation

import (
	"cmp"
	"math"
	"time"

	"github.com/strokkur/strokkur/internal/codec/fragment"
)

const (
	// One search by order of arrival looks at no more than searchReach cases.
	searchReach = 512
	// After a miss it lets searchPause other calls go first. It could otherwise keep a validator's only place.
	searchPause = 3
)

// search looks for what an acceptance has freed, where no serial number tells.
// It goes outwards from that transaction in order of arrival, which is roughly
// the order of submission. It makes one call at a time, and so takes one place.
type search struct {
	current   *Case  // nil while there is no search
	low, high uint64 // the case numbers between these have been looked at
	left      int
	pause     int // the calls for other cases before it goes on
}

// follow tries what an accepted case has most likely freed.
func (q *Queue) follow(now time.Duration, accepted *Case) {
	if next := q.nextOfOrigin(accepted); next != nil {
		next.since = now
		q.nudge(now, next, true)
		q.headLine(next)
		if next.Tag == accepted.Tag.Plus(1) {
			return
		}
	}
	if accepted.postponed != 0 && q.search.current == nil {
		q.search = search{low: accepted.number, high: accepted.number, left: searchReach}
		q.searchOn(now)
	}
}

// resumeSearch counts calls that have begun, and ends a pause after enough, or if no likely case is left.
func (q *Queue) resumeSearch(now time.Duration, calls int) {
	if q.search.pause == 0 {
		return
	}
	q.search.pause -= calls
	if q.search.pause == 0 || q.likely.Len() == 0 {
		q.search.pause = 0
		q.searchOn(now)
	}
}

// searchOn tries the next case of the search, on the later and the earlier side by turns.
func (q *Queue) searchOn(now time.Duration) {
	s, all := &q.search, &q.byArrival
	s.current = nil
	for ; s.left > 0 && s.current == nil; s.left-- {
		earlier := all.at(all.from(s.low) - 1)
		c := all.at(all.from(s.high + 1))
		switch {
		case c != nil && (s.left%2 == 0 || earlier == nil):
			s.high = c.number
		case earlier != nil:
			c = earlier
			s.low = c.number
		default:
			return
		}
		triedSince := c.state == waiting && c.epoch == q.epoch
		if c.unexplained() && !q.follows(c) && !triedSince {
			s.current = c
			q.nudge(now, c, false)
		}
	}
}

// nudge makes sure that a case has a call that begins after now.
func (q *Queue) nudge(now time.Duration, c *Case, freed bool) {
	switch {
	case c.state == running:
		c.outdated = true
	case c.state == waiting && c.unexplained(), c.queue == &q.blind:
		c.freed = freed
		q.wake(now, c, &q.likely)
	}
}

// nextOfOrigin returns the postponed or running case with the same label and
// the nearest greater serial number, or nil.
func (q *Queue) nextOfOrigin(c *Case) *Case {
	label, from := c.Tag.Label(), c.Tag.Plus(1)
	if label == 0 {
		return nil
	}
	before := fragment.NewTag(label, math.MaxUint16) + 1
	next := q.byTag.at(q.byTag.from(uint64(from)))
	if next != nil && next.Tag < before {
		before = next.Tag
	} else {
		next = nil
	}
	return cmp.Or(q.runningFrom(from, before), next)
}

// follows reports whether the origin's transaction just before this one has been postponed too.
func (q *Queue) follows(c *Case) bool {
	before := c.Tag.Plus(-1)
	other := q.byTag.at(q.byTag.from(uint64(before)))
	return other != nil && other.Tag == before
}
