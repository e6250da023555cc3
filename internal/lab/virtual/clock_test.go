package virtual

import (
	"cmp"
	"slices"
	"strings"
	"testing"
	"time"
)

func TestEventsComeInOrderOfTimeAndThenOfPosting(t *testing.T) {
	type firing struct {
		at     time.Duration
		number int
	}
	clock, rng := NewClock(), NewRand(1, "test")
	var want, got []firing
	for number := range 5000 {
		wait := time.Duration(rng.IntN(50)) * []time.Duration{1, time.Millisecond, time.Hour}[rng.IntN(3)]
		timer := clock.NewTimer(func() { got = append(got, firing{clock.Now(), number}) })
		timer.Reset(time.Duration(rng.IntN(1e9)))
		if timer.Reset(wait); rng.IntN(3) == 0 {
			timer.Stop()
		} else {
			want = append(want, firing{Epoch + wait, number})
		}
	}
	slices.SortStableFunc(want, func(a, b firing) int { return cmp.Compare(a.at, b.at) })
	if clock.Run(Epoch+100*time.Hour, nil); !slices.Equal(got, want) || clock.Now() != Epoch+100*time.Hour {
		t.Fatalf("%d events fired by %v, want %d in order", len(got), clock.Now()-Epoch, len(want))
	}
}

func TestRunStopsAtItsLimitOrItsCondition(t *testing.T) {
	clock, fired := NewClock(), 0
	for _, wait := range []time.Duration{1, 2, 3} {
		clock.NewLane().After(wait*time.Second, func() { clock.Schedule(func() { fired++ }) })
	}
	if clock.Run(Epoch+time.Second, nil) || fired != 1 {
		t.Fatalf("%d fired in the first second, want 1", fired)
	}
	if !clock.Run(Epoch+time.Hour, func() bool { return fired == 2 }) || clock.Now() != Epoch+2*time.Second {
		t.Fatalf("stopped at %v, want 2s", clock.Now()-Epoch)
	}
}

func TestALoopWithNoDelayPanics(t *testing.T) {
	clock, fired := NewClock(), 0
	var again func()
	again = func() {
		if fired++; fired == 1 {
			clock.atOnce = mostAtOnce - 100
		}
		clock.After(0, again)
	}
	clock.After(time.Second, again)
	defer func() {
		if text, _ := recover().(string); !strings.Contains(text, "stands still at 1s") || fired != 101 {
			t.Errorf("panicked with %q after %d events", text, fired)
		}
	}()
	clock.Run(Epoch+time.Hour, nil)
}

func TestOvertakenTimersAreSweptAway(t *testing.T) {
	clock := NewClock()
	far := clock.NewTimer(func() {})
	for range 100_000 {
		far.Reset(time.Hour)
		clock.After(time.Millisecond, func() {})
		clock.Run(clock.Now()+time.Millisecond, nil)
	}
	if size := len(clock.events.heap); size > 2*leastSweep {
		t.Fatalf("%d events are queued for one timer", size)
	}
}

// hopper passes each event on, along a route that the event's tag decides.
type hopper struct {
	lane   *Lane
	peers  []*hopper
	delays []time.Duration
	times  []time.Duration
}

func (h *hopper) Fire(tag uint64, _ []byte) {
	h.times = append(h.times, h.lane.Now())
	next := int(tag>>40) % len(h.peers)
	h.peers[next].lane.Post(h.lane.Now()+h.delays[next], h.peers[next], tag*6364136223846793005+1, nil)
}

func TestRunningAheadChangesNoEventsTime(t *testing.T) {
	run := func(ahead bool) (hoppers [8]hopper, atBarrier int) {
		clock, rng := NewClock(), NewRand(2, "test")
		for i := range hoppers {
			hoppers[i].lane = clock.NewLane()
		}
		for i := range hoppers {
			for _, step := range []int{1, 3, 5} {
				from, to, delay := &hoppers[i], &hoppers[(i+step)%8], time.Duration(1e6+rng.IntN(5e7))
				if from.peers, from.delays = append(from.peers, to), append(from.delays, delay); ahead {
					to.lane.Hears(from.lane, delay)
				}
				from.lane.Post(Epoch+delay, from, rng.Uint64(), nil)
			}
		}
		clock.After(time.Second, func() {
			for i := range hoppers {
				atBarrier += len(hoppers[i].times)
			}
		})
		clock.Run(Epoch+5*time.Second, nil)
		return hoppers, atBarrier
	}
	want, wantAtBarrier := run(false)
	got, atBarrier := run(true)
	for i := range want {
		if len(want[i].times) < 100 || !slices.Equal(got[i].times, want[i].times) {
			t.Errorf("lane %d: %d events, which differ from the %d in strict order", i, len(got[i].times), len(want[i].times))
		}
	}
	if atBarrier != wantAtBarrier {
		t.Errorf("the clock's own event came after %d others, want %d", atBarrier, wantAtBarrier)
	}
}

func TestPostingAllocatesNothing(t *testing.T) {
	clock := NewClock()
	timer := clock.NewLane().NewTimer(func() {})
	if allocations := testing.AllocsPerRun(100, func() {
		timer.Reset(time.Millisecond)
		clock.Run(clock.Now()+time.Second, nil)
	}); allocations != 0 {
		t.Fatalf("%v allocations an event", allocations)
	}
}
