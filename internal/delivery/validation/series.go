package validation

import (
	"slices"
	"time"

	"github.com/strokkur/strokkur/internal/codec/fragment"
)

// A series has as many calls as have taken seriesTime of late, from one to longestSeries.
const seriesTime, longestSeries = 500 * time.Microsecond, 256

// series is calls that the validator makes one after another, in one of its places. For a quick
// validator, a message to it and one back for each call would cost more than the call.
type series struct {
	first uint64 // the number of its first call, which the others follow
	began time.Duration
	// cases has nil for a call that has ended. tags has the tags of the others, together for a quick search.
	cases []*Case
	tags  []fragment.Tag
	open  int
}

// places is the calls that are under way.
type places struct {
	running []*series // oldest first
	// filling is the series that takes the next call, or nil.
	filling *series
	length  int // of a full series
}

// begin gives a case's call a place, or adds it to the series that is being filled. It reports whether it did the latter.
func (p *places) begin(now time.Duration, c *Case, expected int) (follows bool) {
	// One that has timed out before would probably hold up all the others.
	follows = p.filling != nil && !c.timedOut
	if !follows {
		room := min(expected, p.length)
		p.filling = &series{first: c.call, began: now, cases: make([]*Case, 0, room), tags: make([]fragment.Tag, 0, room)}
		p.running = append(p.running, p.filling)
	}
	s := p.filling
	c.inSeries = len(s.cases)
	s.cases = append(s.cases, c)
	s.tags = append(s.tags, c.Tag)
	s.open++
	c.series = s
	if len(s.cases) >= p.length || c.timedOut {
		p.filling = nil
	}
	return follows
}

// end frees a case's place, if it is the last of its series.
func (p *places) end(c *Case) {
	s := c.series
	c.series = nil
	s.cases[c.inSeries] = nil
	s.tags[c.inSeries] = 0
	s.open--
	if s.open == 0 {
		i := slices.Index(p.running, s)
		p.running = slices.Delete(p.running, i, i+1)
	}
}

// called returns the case of a call that is under way, or nil.
func (p *places) called(call uint64) *Case {
	for _, s := range p.running {
		if call-s.first < uint64(len(s.cases)) {
			return s.cases[call-s.first]
		}
	}
	return nil
}

// eachRunning yields the cases whose calls are under way, oldest first.
func (p *places) eachRunning(yield func(*Case) bool) {
	for _, s := range p.running {
		for _, c := range s.cases {
			if c != nil && !yield(c) {
				return
			}
		}
	}
}

// runningFrom returns the running case with the least tag from one on, and before another, or nil.
func (p *places) runningFrom(from, before fragment.Tag) (least *Case) {
	for _, s := range p.running {
		for i, tag := range s.tags {
			if tag < from || tag >= before {
				continue
			}
			least = s.cases[i]
			before = tag
			if tag == from {
				return least
			}
		}
	}
	return least
}

// FitSeries takes how long some calls in a row have taken. The series shorten at once, and lengthen by steps.
func (p *places) FitSeries(calls int, took time.Duration) {
	fit := int(seriesTime * time.Duration(calls) / max(took, 1))
	p.length = max(min(fit, 2*p.length, longestSeries), 1)
}
