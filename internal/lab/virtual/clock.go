// Package virtual runs actors and timers on one thread, in virtual time. Work
// takes no time, and the same calls always give the same order of events.
package virtual

import (
	"container/heap"
	"crypto/sha256"
	"fmt"
	"math"
	"math/rand/v2"
	"time"

	"github.com/strokkur/strokkur/internal/base/ring"
)

// Epoch is when every clock starts: 2030-01-01, as time since the Unix epoch.
const Epoch = 1_893_456_000 * time.Second

// mostAtOnce events at one instant are taken for a loop that would never end.
const mostAtOnce = 1 << 25

// Clock runs lanes, and is their actor.Dispatcher. It is not safe for concurrent use.
type Clock struct {
	// Lane is the clock's own. No other runs past its next event, which may
	// therefore touch any machine.
	*Lane
	now   time.Duration
	lanes lanes
	ready ring.Queue[func()]
	// atOnce counts the events in a row at the present instant.
	atOnce int
}

// NewClock returns a clock that stands at Epoch.
func NewClock() *Clock {
	c := &Clock{now: Epoch}
	c.Lane = &Lane{clock: c, next: never, index: -1}
	return c
}

// NewLane adds a lane.
func (c *Clock) NewLane() *Lane {
	l := &Lane{clock: c, next: never, index: len(c.lanes)}
	heap.Push(&c.lanes, l)
	return l
}

// Schedule runs work before the next event.
func (c *Clock) Schedule(work func()) { c.ready.Push(work) }

// Throughput tells a mailbox never to yield the thread.
func (c *Clock) Throughput() int { return math.MaxInt }

// Run advances to a time. It stops sooner, and returns true, as soon as done
// does. Done may be nil, and is asked whenever the actors have come to rest.
func (c *Clock) Run(until time.Duration, done func() bool) bool {
	until = max(until, c.now)
	stopped := c.rest(done)
	for !stopped {
		l := c.Lane
		if len(c.lanes) > 0 && c.lanes[0].next < l.next {
			l = c.lanes[0]
		}
		if l.next > until {
			c.now = until
			return false
		}
		horizon := min(l.horizon(l.next), until)
		for l.events.sweep(); !stopped && l.events.first() <= min(horizon, c.next); stopped = c.rest(done) {
			c.advance(l.events.first())
			e := l.events.pop()
			e.target.Fire(e.tag, e.data)
		}
		if l.reached = min(horizon, c.next); stopped {
			l.reached = c.now
		}
		l.reorder(l.events.first())
	}
	return true
}

// advance moves to an event's time. It panics if time has stopped, so that a
// run fails with its seed and does not hang.
func (c *Clock) advance(to time.Duration) {
	if c.atOnce++; to != c.now {
		c.now, c.atOnce = to, 0
	} else if c.atOnce > mostAtOnce {
		panic(fmt.Sprintf("virtual time stands still at %v: an event keeps causing another with no delay", to-Epoch))
	}
}

func (c *Clock) rest(done func() bool) bool {
	for c.ready.Len() > 0 {
		c.ready.Pop()()
	}
	return done != nil && done()
}

// Derive turns a run's seed into an independent one for some purpose.
func Derive(seed uint64, purpose string) [32]byte {
	return sha256.Sum256(fmt.Appendf(nil, "%d %s", seed, purpose))
}

// NewRand returns a generator that no other purpose's draws disturb.
func NewRand(seed uint64, purpose string) *rand.Rand {
	return rand.New(rand.NewChaCha8(Derive(seed, purpose)))
}
