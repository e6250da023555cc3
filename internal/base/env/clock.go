package env

import (
	"time"

	"github.com/asynkron/protoactor-go/actor"

	"github.com/strokkur/strokkur/messages"
)

// Clock is a node's only source of time.
type Clock interface {
	// Now is the time since the Unix epoch. It never goes back.
	Now() time.Duration
	// NewTimer returns a stopped timer that calls fire.
	NewTimer(fire func()) Timer
}

// Timer calls its function once for each Reset that is not overtaken by
// another Reset or a Stop.
type Timer interface {
	Reset(after time.Duration)
	Stop()
}

// RealClock returns the system's monotonic clock.
func RealClock() Clock { return realClock{start: time.Now()} }

type realClock struct{ start time.Time }

func (c realClock) Now() time.Duration {
	return time.Duration(c.start.UnixNano()) + time.Since(c.start)
}

func (realClock) NewTimer(fire func()) Timer { return &realTimer{fire: fire} }

type realTimer struct {
	fire  func()
	timer *time.Timer
}

func (t *realTimer) Reset(after time.Duration) {
	if t.timer == nil {
		t.timer = time.AfterFunc(after, t.fire)
		return
	}
	t.timer.Reset(after)
}

func (t *realTimer) Stop() {
	if t.timer != nil {
		t.timer.Stop()
	}
}

var tick = &messages.Tick{}

// Alarm sends its actor a Tick no later than the earliest time asked for.
// A Tick may come early, so the actor checks its own deadlines and asks again.
type Alarm struct {
	clock   Clock
	timer   Timer
	due     time.Duration // zero while no Tick is on its way
	stopped bool
}

// NewAlarm returns an alarm for the actor self, which must Stop it when it
// stops or restarts.
func (e *Env) NewAlarm(self *actor.PID) *Alarm {
	address := e.Address(self.GetId())
	return &Alarm{clock: e.Clock, timer: e.Clock.NewTimer(func() { address.Send(tick) })}
}

// By asks for a Tick at the given time or before. Zero asks for nothing.
func (a *Alarm) By(due time.Duration) {
	if due == 0 || a.stopped || (a.due != 0 && a.due <= due) {
		return
	}
	a.due = due
	a.timer.Reset(max(0, due-a.clock.Now()))
}

// Rang records that the Tick has arrived.
func (a *Alarm) Rang() { a.due = 0 }

// Cancel takes back what By has asked for.
func (a *Alarm) Cancel() {
	a.timer.Stop()
	a.due = 0
}

// Stop cancels the alarm for good: a timer that was set later would keep a
// closed node in memory. A nil alarm is already stopped.
func (a *Alarm) Stop() {
	if a != nil {
		a.Cancel()
		a.stopped = true
	}
}
