// Package virtual runs actors and timers on one thread, in virtual time. Work
// takes no time, and the same calls always give the same order of events.
package virtual

import (
	"crypto/sha256"
	"fmt"
	"math"
	"math/rand/v2"
	"time"

	"github.com/strokkur/strokkur/internal/env"
	"github.com/strokkur/strokkur/internal/ring"
)

// Epoch is when every clock starts: 2030-01-01, as time since the Unix epoch.
const Epoch = 1_893_456_000 * time.Second

// Target takes events. One target serves any number of them, so that
// scheduling allocates nothing.
type Target interface {
	Fire(tag uint64, data []byte)
}

// Clock is an env.Clock and an actor.Dispatcher. It is not safe for concurrent use.
type Clock struct {
	now    time.Duration
	events queue
	ready  ring.Queue[func()]
}

// NewClock returns a clock that stands at Epoch.
func NewClock() *Clock {
	return &Clock{now: Epoch, events: queue{slot: int64(Epoch >> slotBits)}}
}

// Now is the time since the Unix epoch.
func (c *Clock) Now() time.Duration { return c.now }

// Post has the target fired at a time, or now if that has passed.
func (c *Clock) Post(at time.Duration, target Target, tag uint64, data []byte) {
	c.events.push(event{max(at, c.now), target, tag, data})
}

// After calls a function once, later. It allocates: hot paths use Post or a timer.
func (c *Clock) After(wait time.Duration, call func()) { c.NewTimer(call).Reset(wait) }

// Schedule runs work before the next event.
func (c *Clock) Schedule(work func()) { c.ready.Push(work) }

// Throughput tells a mailbox never to yield the thread.
func (c *Clock) Throughput() int { return math.MaxInt }

// Run advances to a time. It stops sooner, and returns true, as soon as done
// does. Done may be nil, and is asked whenever the actors have come to rest.
func (c *Clock) Run(until time.Duration, done func() bool) bool {
	until = max(until, c.now)
	for {
		for c.ready.Len() > 0 {
			c.ready.Pop()()
		}
		if done != nil && done() {
			return true
		}
		e, due := c.events.pop(until)
		if !due {
			c.now = until
			return false
		}
		c.now = e.at
		e.target.Fire(e.tag, e.data)
	}
}

// NewTimer returns a stopped timer that calls fire.
func (c *Clock) NewTimer(fire func()) env.Timer { return &timer{clock: c, fire: fire} }

// timer leaves overtaken events in the queue, and knows them by their tag.
type timer struct {
	clock      *Clock
	fire       func()
	generation uint64
}

func (t *timer) Reset(after time.Duration) {
	t.generation++
	t.clock.Post(t.clock.now+min(after, math.MaxInt64-t.clock.now), t, t.generation, nil)
}

func (t *timer) Stop() { t.generation++ }

func (t *timer) Fire(generation uint64, _ []byte) {
	if generation == t.generation {
		t.fire()
	}
}

// Derive turns a run's seed into an independent one for some purpose.
func Derive(seed uint64, purpose string) [32]byte {
	return sha256.Sum256(fmt.Appendf(nil, "%d %s", seed, purpose))
}

// NewRand returns a generator that no other purpose's draws disturb.
func NewRand(seed uint64, purpose string) *rand.Rand {
	return rand.New(rand.NewChaCha8(Derive(seed, purpose)))
}
