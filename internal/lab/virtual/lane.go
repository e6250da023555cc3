package virtual

import (
	"container/heap"
	"time"

	"github.com/strokkur/strokkur/internal/base/env"
)

// Target takes events. One target serves any number of them, so that
// scheduling allocates nothing.
type Target interface {
	Fire(tag uint64, data []byte)
}

// Lane holds one machine's events, and is that machine's env.Clock.
type Lane struct {
	clock *Clock
	next  time.Duration // its place in the clock's order: events.first, unless it is running
	index int           // in the clock's heap, or -1 for the clock's own lane
	// reached is a time before which the lane has no more to do.
	reached time.Duration
	events  queue
	sources []source
}

type source struct {
	lane  *Lane
	delay time.Duration
}

// Hears declares that events from another lane come at least so long after
// their cause. A lane that is told of all its sources runs ahead of the others
// as far as that allows, while its machine's state is in the cache.
func (l *Lane) Hears(from *Lane, delay time.Duration) {
	l.sources = append(l.sources, source{from, delay})
}

// horizon is how far the lane can safely run, when no lane is behind earliest.
func (l *Lane) horizon(earliest time.Duration) time.Duration {
	if len(l.sources) == 0 {
		return earliest
	}
	horizon := never
	for _, s := range l.sources {
		horizon = min(horizon, max(s.lane.reached, earliest)+s.delay)
	}
	return horizon
}

// Now is the time of the event being handled, since the Unix epoch.
func (l *Lane) Now() time.Duration { return l.clock.now }

// Post has the target fired at a time, or at once if that has passed.
func (l *Lane) Post(at time.Duration, target Target, tag uint64, data []byte) {
	at = max(at, l.clock.now, l.reached)
	l.events.push(at, event{target, tag, data})
	if at < l.next {
		l.reorder(at)
	}
}

func (l *Lane) reorder(next time.Duration) {
	if l.next = next; l.index >= 0 {
		heap.Fix(&l.clock.lanes, l.index)
	}
}

// After calls a function once, later. It allocates: hot paths use Post or a timer.
func (l *Lane) After(wait time.Duration, call func()) { l.NewTimer(call).Reset(wait) }

// NewTimer returns a stopped timer that calls fire.
func (l *Lane) NewTimer(fire func()) env.Timer { return &timer{lane: l, fire: fire} }

// timer leaves overtaken events in the queue, and knows them by their tag.
type timer struct {
	lane       *Lane
	fire       func()
	generation uint64
}

func (t *timer) Reset(after time.Duration) {
	t.generation++
	now := t.lane.Now()
	t.lane.Post(now+min(after, never-now), t, t.generation, nil)
}

func (t *timer) Stop() { t.generation++ }

func (t *timer) Fire(generation uint64, _ []byte) {
	if generation == t.generation {
		t.fire()
	}
}

// lanes is a heap, by the time of each lane's next event.
type lanes []*Lane

func (h lanes) Len() int           { return len(h) }
func (h lanes) Less(i, j int) bool { return h[i].next < h[j].next }
func (h *lanes) Push(l any)        { *h = append(*h, l.(*Lane)) }
func (h *lanes) Pop() any          { panic("a lane is never removed") }

func (h lanes) Swap(i, j int) {
	h[i], h[j] = h[j], h[i]
	h[i].index, h[j].index = i, j
}
