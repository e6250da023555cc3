package env

import (
	"testing"
	"testing/synctest"
	"time"

	"github.com/asynkron/protoactor-go/actor"
)

func TestWatchNamesAStuckActorAndNotABusyOrIdleOne(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		watch := &Watch{Dispatcher: actor.NewDefaultDispatcher(1)}
		e := &Env{System: actor.NewActorSystem(), Dispatcher: watch, Clock: RealClock()}
		sleeper := actor.ReceiveFunc(func(ctx actor.Context) {
			if d, ok := ctx.Message().(time.Duration); ok {
				time.Sleep(d)
			}
		})
		spawn := func(role Role) *actor.PID {
			return e.System.Root.Spawn(e.Props(role, func() actor.Actor { return sleeper }))
		}
		idle, busy, stuck := spawn(Encoder), spawn(Peer), spawn(Decoder)
		for range 100 {
			e.System.Root.Send(busy, time.Second)
		}
		time.Sleep(time.Minute)
		e.System.Root.Send(stuck, time.Minute)
		time.Sleep(30 * time.Second)
		if role, d := watch.Slowest(e.Clock.Now()); role != Decoder || d != 30*time.Second {
			t.Errorf("the slowest is %q, for %v", role, d)
		}
		time.Sleep(time.Minute)
		if role, d := watch.Slowest(e.Clock.Now()); d != 0 {
			t.Errorf("with all idle, the slowest is %q, for %v", role, d)
		}
		for _, pid := range []*actor.PID{idle, busy, stuck} {
			e.System.Root.Stop(pid)
		}
		if synctest.Wait(); len(watch.mailboxes) != 0 {
			t.Errorf("%d stopped actors are still watched", len(watch.mailboxes))
		}
	})
}
