package actorsystem

import (
	"bytes"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/asynkron/protoactor-go/actor"
	"github.com/hashicorp/go-hclog"

	"github.com/strokkur/strokkur/messages"
)

// The bubble fails if a goroutine is left behind.
func TestDeadLettersLeaveNoPayloadAndNoGoroutine(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var out bytes.Buffer
		system := New(hclog.New(&hclog.LoggerOptions{Output: &out, Level: hclog.Trace}))
		secret := &messages.Delivery{Transactions: [][]byte{[]byte("secret")}}
		system.Root.Send(system.NewLocalPID("gone"), secret)
		system.Logger().With("with", secret).Error("trouble", "message", secret, "pid", system.NewLocalPID("someone"))
		log := out.String()
		if strings.Count(log, "*messages.Delivery") != 3 || strings.Contains(log, "secret") || !strings.Contains(log, "pid=someone") {
			t.Errorf("the log is:\n%s", log)
		}
	})
}

func TestWatchingAStoppedActorIsAnswered(t *testing.T) {
	synctest.Test(t, func(*testing.T) {
		system, told := New(hclog.NewNullLogger()), make(chan struct{})
		system.Root.Spawn(actor.PropsFromFunc(func(ctx actor.Context) {
			switch ctx.Message().(type) {
			case *actor.Started:
				ctx.Watch(system.NewLocalPID("gone"))
			case *actor.Terminated:
				close(told)
			}
		}))
		<-told
	})
}

func TestWorkersWaitForJobsThatJobsStart(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var w Workers
		began := time.Now()
		w.Schedule(func() {
			time.Sleep(2 * time.Second)
			w.Schedule(func() { time.Sleep(2 * time.Second) })
		})
		if w.Close(time.Second) || !w.Close(time.Minute) || time.Since(began) != 4*time.Second {
			t.Errorf("the waits ended after %v", time.Since(began))
		}
	})
}

func TestWorkersAreReusedWithinABound(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var w Workers
		defer w.Close(0)
		for range 2 {
			for range 2 * maxParked {
				w.Schedule(func() { time.Sleep(time.Second) })
			}
			w.mu.Lock()
			if len(w.parked) > 0 {
				t.Error("a goroutine was started while another was parked")
			}
			w.mu.Unlock()
			time.Sleep(time.Second)
			if synctest.Wait(); w.running > 0 || len(w.parked) != maxParked {
				t.Errorf("%d are running and %d parked", w.running, len(w.parked))
			}
		}
	})
}
