package overload

import (
	"math"
	"testing"
	"testing/synctest"
	"time"

	"github.com/strokkur/strokkur/bench/internal/scenario"
)

func TestOnlyWhatFollowsTheWarmUpCounts(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		arrivals := []scenario.Arrival{{At: 0}, {At: time.Second}, {At: time.Second}, {At: time.Second}}
		tally := newTally(load{urgentEvery: 2, warmup: time.Second, duration: time.Second}, arrivals)
		first, second := tally.subscriber(1), tally.subscriber(2)
		tally.begin()
		first(tally.transaction(0))
		time.Sleep(1500 * time.Millisecond)
		first(tally.transaction(1))
		first(tally.transaction(2))
		time.Sleep(time.Second)
		second(tally.transaction(2))
		f, err := tally.figures()
		if err != nil || f.Urgent != 1 || f.UrgentDelivery != 2.0/(nodes-1) || f.UrgentLatencyMean != 1 || f.UrgentLatencyP99 != 1.5 ||
			math.Round(f.Goodput*nodes*uplink) != 2*8*size {
			t.Errorf("got %+v and %v", f, err)
		}
		if scenario.Priority(tally.transaction(2)) <= scenario.Priority(tally.transaction(3)) {
			t.Error("the urgent one does not rank higher")
		}
		second(tally.transaction(2))
		if _, err := tally.figures(); err == nil {
			t.Error("a second delivery passed")
		}
	})
}
