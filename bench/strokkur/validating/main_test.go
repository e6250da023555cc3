package main

import (
	"testing"
	"time"

	"github.com/strokkur/strokkur"
	"github.com/strokkur/strokkur/bench/internal/harness"
	"github.com/strokkur/strokkur/bench/internal/results"
	"github.com/strokkur/strokkur/bench/internal/scenario"
)

func TestANodeThatLimitsItsUploadIsCounted(t *testing.T) {
	v := harness.SmokeWindowed(t, mesh(byFirstByte, func(c *strokkur.Config) { c.MaxUpload = 1e9 }))
	if v.LimitedNodes == nil || *v.LimitedNodes != 3 {
		t.Errorf("want 3 limited nodes: %v", v)
	}
}

func TestSteadyReportsEachInterval(t *testing.T) {
	s := settings{retention: 5 * time.Second, retentionBytes: 4 << 20}
	load := scenario.Windowed{Nodes: 3, Window: 50, Warmup: 50 * time.Millisecond, Duration: 300 * time.Millisecond}
	var intervals []results.Interval
	v, err := mesh(byFirstByte, s.retain).Steady(load, 2, func(i results.Interval) { intervals = append(intervals, i) })
	if err != nil || v.Delivery != 1 || len(intervals) != 2 {
		t.Fatalf("%v in %v, error %v", v, intervals, err)
	}
	for _, i := range intervals {
		if i.PerSecond <= 0 || i.LatencyMean <= 0 || i.LatencyMean > i.EndSeconds || i.LatencyP99 <= 0 || i.LiveHeapBytes == 0 {
			t.Error(i)
		}
	}
}

func TestStarvedGivesUpOrdinaryTransactionsAndTimesTheUrgent(t *testing.T) {
	s := settings{outboxBytes: 16 << 10}
	load := scenario.Open{Nodes: 3, Rate: 20_000, Warmup: 100 * time.Millisecond, Duration: 300 * time.Millisecond, Drain: 3 * time.Second}
	f, err := mesh(scenario.Priority, s.boundOutbox).Starved(load, strokkur.ErrFull)
	if err != nil || f.Urgent == 0 || f.UrgentDelivery < 0.9 || f.UrgentLatencyMean <= 0 || f.PerSecond <= 0 || f.OrdinaryLatencyMean <= 0 {
		t.Errorf("%v, error %v", f, err)
	}
	if f.OrdinarySubmitted <= 0 || f.OrdinarySubmitted >= 1 {
		t.Errorf("want some ordinary transactions given up, and not all: %v", f)
	}
}
