package validation

import (
	"time"

	"github.com/strokkur/strokkur/internal/base/fair"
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
//
// Blind retries stay out of lines. At one call at a time they would either starve new
// cases or be starved by them, and those may be the children that wait for them.
type lines struct {
	byOrigin map[origin]*line // those that have a case running, parked or next
	parked   int
	// seconded has the places of other links for parked cases, so that a peer cannot bury a
	// transaction in a line. One that outranks another of its line has its own link's place
	// there too. They pass at a pace that wastes few calls, the next at secondAt.
	seconded fair.Queue[*Case]
	secondAt time.Duration
	// A new line starts from these, which are as in line but over all origins.
	wasted float64
	best   fair.Rank
	usual  time.Duration // the time that a call takes
	asked  int           // cases that could have been kept in a line
}

// origin has the link in it because a label is only a peer's claim.
type origin struct {
	link  uint64
	label fragment.Label
}

type line struct {
	origin
	// ahead counts the cases that are running, or have been let go and are queued.
	ahead  int
	behind sorted
	// lowest is the least rank that has waited in it. One that has been let go may stay queued for long,
	// so whatever counts as ahead while it is queued must have lowered it.
	lowest fair.Rank
	// Of the calls that overlapped, wasted is the recent share that answered Later, and best the top rank that did.
	wasted float64
	best   fair.Rank
}

func (c *Case) origin() origin { return origin{c.Link, c.Tag.Label()} }

// mustPark reports whether a case has to wait for an earlier one of its origin. One
// that outranks the line does not, nor one that has got what it named.
func (q *Queue) mustPark(c *Case) bool {
	l := q.byOrigin[c.origin()]
	if l == nil || c.blind || c.line != nil || l.wasted <= serialAbove || c.Rank > l.best || c.supplied() {
		return false
	}
	return !q.probes()
}

// probes counts a case that could be kept in its line, and reports whether it is to overlap instead.
func (q *Queue) probes() bool {
	q.asked++
	return q.asked%probeEvery == 0
}

func (q *Queue) park(c *Case) {
	c.state = parked
	c.line = q.byOrigin[c.origin()]
	c.line.behind.add(c)
	c.queueSeconders(&q.seconded)
	c.line.lowest = min(c.line.lowest, c.Rank)
	if c.Rank > c.line.lowest {
		// The line's best may be the rank of one that has long gone.
		q.seconded.Push(&c.place, c.claim(c.lane.link, c.Rank))
	}
	q.parked++
}

// unpark lets a case pass those before it in its line.
func (q *Queue) unpark(now time.Duration, c *Case) {
	c.line.behind.remove(c)
	c.line.ahead++
	q.parked--
	c.freed = true
	q.enqueue(now, c, &q.likely)
}

// headLine has a case that has just been freed go before those that are parked, which may depend on it.
func (q *Queue) headLine(c *Case) {
	if l := q.byOrigin[c.origin()]; l != nil && c.line == nil && c.queue == &q.likely {
		c.line = l
		l.ahead++
		l.lowest = min(l.lowest, c.Rank)
	}
}

func (q *Queue) enterLine(c *Case) {
	if c.Tag.Label() == 0 || c.blind {
		return
	}
	if c.line == nil {
		c.line = q.byOrigin[c.origin()]
		if c.line == nil {
			c.line = &line{origin: c.origin(), behind: sorted{key: byTag}, lowest: fair.Top, best: q.best, wasted: q.wasted}
			q.byOrigin[c.origin()] = c.line
		}
		c.line.ahead++
	}
	c.overlapped = c.line.ahead > 1
}

// weighCall learns from a call that has ended whether it pays to overlap them.
func (q *Queue) weighCall(now time.Duration, c *Case, verdict host.Verdict) {
	if !c.timedOut {
		q.usual += (now - c.began - q.usual) / 16
	}
	if c.line == nil || !c.overlapped {
		return
	}
	wasted := 0.0
	if verdict == host.Later {
		wasted = 1
		c.line.best = max(c.line.best, c.Rank)
		q.best = c.line.best
	}
	c.line.wasted += (wasted - c.line.wasted) / 4
	q.wasted += (wasted - q.wasted) / 16
}

// leaveLine takes a case out of its line, if it is in one.
func (q *Queue) leaveLine(now time.Duration, c *Case) {
	l := c.line
	if l == nil {
		return
	}
	c.line = nil
	if c.state == parked {
		l.behind.remove(c)
		q.parked--
	} else {
		l.ahead--
	}
	q.advanceLine(now, l)
}

// advanceLine lets an origin's next case go, or all of them if they may overlap.
func (q *Queue) advanceLine(now time.Duration, l *line) {
	// A line whose cases are all parked would otherwise never find out.
	if l.ahead == 0 && len(l.behind.cases) > 1 && l.wasted > serialAbove && q.probes() {
		q.unpark(now, l.behind.cases[0])
		q.unpark(now, l.behind.cases[0])
	}
	for len(l.behind.cases) > 0 && (l.ahead == 0 || l.wasted <= serialAbove) {
		c := l.behind.cases[0]
		q.unpark(now, c)
		if l.ahead > 1 {
			// It takes its chance afresh, and may be parked again.
			l.ahead--
			c.line = nil
		}
	}
	if l.ahead == 0 {
		delete(q.byOrigin, l.origin)
	}
}

// relieveLines ends the waits behind slow calls, and now and then one that has a place among the seconded.
func (q *Queue) relieveLines(now time.Duration) {
	if q.parked == 0 {
		return
	}
	if q.seconded.Len() > 0 && now >= q.secondAt {
		q.secondAt = now + probeEvery*q.usual
		best := q.seconded.Pop()
		q.unpark(now, best.Value)
		if link := best.Claim().Peer; link != best.Value.lane.link {
			q.passOldest(now, link)
		}
	}
	for c := range q.eachRunning {
		if now-c.began < linePatience+slowFactor*q.usual {
			break
		}
		if c.line != nil {
			c.line.wasted = 0
			q.advanceLine(now, c.line)
		}
	}
}

// passOldest lets a link's oldest seconded case pass, which is the least likely to lack a parent.
func (q *Queue) passOldest(now time.Duration, link uint64) {
	if oldest := q.seconded.OldestOf(link); oldest != nil {
		oldest.Value.passedFor = link
		q.unpark(now, oldest.Value)
	}
}

// passNext has a link's cases go on passing until one wastes its call. At the
// pace alone, a peer that brought them first could bury all but a few.
func (q *Queue) passNext(now time.Duration, judged *Case, verdict host.Verdict) {
	if judged.passedFor != 0 && verdict != host.Later {
		q.passOldest(now, judged.passedFor)
	}
	judged.passedFor = 0
}
