package env

import (
	"testing"
	"time"
)

type armed bool

func (a *armed) Reset(time.Duration) { *a = true }
func (a *armed) Stop()               { *a = false }

func TestAnAlarmCanBeSetAfterCancelButNotAfterStop(t *testing.T) {
	var timer armed
	a := &Alarm{clock: RealClock(), timer: &timer}
	a.By(time.Hour)
	if a.Cancel(); timer {
		t.Fatal("Cancel left the timer set")
	}
	if a.By(2 * time.Hour); !timer {
		t.Fatal("the timer was not set after Cancel")
	}
	a.Stop()
	if a.By(time.Hour); timer {
		t.Fatal("the timer was set after Stop")
	}
}
