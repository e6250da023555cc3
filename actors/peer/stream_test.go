package peer

import (
	"testing"
	"time"

	"github.com/asynkron/protoactor-go/actor"

	"github.com/strokkur/strokkur/internal/base/env"
	"github.com/strokkur/strokkur/transport"
)

// slowLink has a short round trip, and so many bytes of its stream that have not left.
type slowLink struct {
	transport.Link
	unsent int
}

func (*slowLink) RoundTrip() time.Duration { return 10 * time.Millisecond }
func (*slowLink) Capacity() float64        { return 0 }
func (*slowLink) Congested() bool          { return false }
func (l *slowLink) Unsent() int            { return l.unsent }

// handClock is set by the test. It is its own timer, which only notes when it is due.
type handClock struct{ now, due time.Duration }

func (c *handClock) Now() time.Duration        { return c.now }
func (c *handClock) NewTimer(func()) env.Timer { return c }
func (c *handClock) Reset(after time.Duration) { c.due = c.now + after }
func (c *handClock) Stop()                     { c.due = 0 }

func TestAStreamThatHasNotMovedIsOverdueAndIsWatchedUntilItHas(t *testing.T) {
	link, clock := &slowLink{unsent: 100}, &handClock{now: time.Hour}
	e := &env.Env{System: actor.NewActorSystem(), Clock: clock}
	p := &peer{Config: Config{Link: link}, env: e, phase: working, alarm: e.NewAlarm(actor.NewPID("", "peer"))}
	p.streamHanded = 100
	overdueAfter := func(wait time.Duration) bool {
		clock.now += wait
		p.acknowledge()
		return p.overdue
	}
	if overdueAfter(0) || overdueAfter(leastOverdue) {
		t.Fatal("it is overdue too soon")
	}
	if !overdueAfter(time.Millisecond) {
		t.Fatal("it is not overdue")
	}
	if clock.due <= clock.now {
		t.Fatal("no alarm is set, so the link's datagrams could wait for ever")
	}
	link.unsent = 0
	if overdueAfter(clock.due - clock.now) {
		t.Error("it is still overdue when all has left")
	}
}
