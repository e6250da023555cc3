package validation

import (
	"time"

	"github.com/strokkur/strokkur/internal/codec/fragment"
	"github.com/strokkur/strokkur/internal/delivery/host"
)

const (
	// An origin's calls are made one at a time while more than serialAbove of
	// those that overlapped have answered Later. One in probeEvery still
	// overlaps, to find out when that has changed.
	serialAbove, probeEvery = 0.5, 16
	// A call holds up its origin's others for linePatience, and for slowFactor
	// times as long as calls usually take.
	linePatience, slowFactor = 100 * time.Millisecond, 4
)

// lines keeps the validator from being asked about a transaction while it is
// still judging the one before, where that has proved to be a waste.
type lines struct {
	byLabel map[fragment.Label]*line // the origins that have a case running or parked
	parked  int
	wasted  float64       // as in line, over all origins: where a new line starts
	usual   time.Duration // the time that a call takes
	asked   int           // cases that could have been parked
}

type line struct {
	calls  int
	behind sorted
	wasted float64 // the recent share of overlapping calls that answered Later
}

// enterLine reports whether a case may be called now, and parks it if not.
func (q *Queue) enterLine(e *entry) bool {
	label := e.Tag.Label()
	if label == 0 {
		return true
	}
	l := q.byLabel[label]
	if l == nil {
		l = &line{behind: sorted{key: byTag}, wasted: q.wasted}
		q.byLabel[label] = l
	}
	if e.overlapped = l.calls > 0; e.overlapped && l.wasted > serialAbove {
		if q.asked++; q.asked%probeEvery != 0 {
			e.state = parked
			l.behind.add(e)
			q.parked++
			return false
		}
	}
	l.calls++
	return true
}

func (q *Queue) leaveLine(now time.Duration, e *entry, verdict host.Verdict) {
	if !e.timedOut {
		q.usual += (now - e.began - q.usual) / 16
	}
	l := q.byLabel[e.Tag.Label()]
	if l == nil {
		return
	}
	if l.calls--; e.overlapped {
		wasted := 0.0
		if verdict == host.Later {
			wasted = 1
		}
		l.wasted += (wasted - l.wasted) / 4
		q.wasted += (wasted - q.wasted) / 16
	}
}

// advanceLine lets an origin's next case go, or all of them if they may overlap.
func (q *Queue) advanceLine(now time.Duration, label fragment.Label) {
	l := q.byLabel[label]
	if l == nil {
		return
	}
	if l.calls == 0 && len(l.behind.entries) == 0 {
		delete(q.byLabel, label)
	}
	for free := l.calls == 0; len(l.behind.entries) > 0 && (free || l.wasted <= serialAbove); {
		e := l.behind.entries[0]
		l.behind.remove(e)
		switch q.parked--; {
		case e.state != parked:
			if free && len(l.behind.entries) == 0 {
				delete(q.byLabel, label)
			}
		case free:
			e.state, free = queued, false
			q.urgent.Push(e)
		default:
			q.enqueue(now, e)
		}
	}
}

// releaseSlowLines ends the waits behind slow calls.
func (q *Queue) releaseSlowLines(now time.Duration) {
	if q.parked == 0 {
		return
	}
	for _, e := range q.running {
		if l := q.byLabel[e.Tag.Label()]; l != nil && now-e.began >= linePatience+slowFactor*q.usual {
			l.wasted = 0
			q.advanceLine(now, e.Tag.Label())
		}
	}
}
