package harness

import (
	"math/rand/v2"
	"runtime"
	"slices"
	"testing"
	"time"

	"github.com/strokkur/strokkur/bench/internal/results"
	"github.com/strokkur/strokkur/bench/internal/scenario"
)

// Smoke tests a system on a small version of each kind of benchmark.
func Smoke(t *testing.T, system System) {
	t.Run("race", func(t *testing.T) { SmokeRace(t, system, 4) })
	t.Run("rate", func(t *testing.T) {
		t.Parallel()
		if r, err := rate(system, 100, windows[0], 50*time.Millisecond); err != nil || r.PerSecond <= 0 || r.CPU <= 0 {
			t.Errorf("%+v, error %v", r, err)
		}
	})
	t.Run("star", func(t *testing.T) {
		t.Parallel()
		if runtime.GOOS != "linux" {
			t.Skip("the hub reads its memory from /proc")
		}
		cost, err := star(system, scenario.Loopback{Nodes: 3, Rate: 200, Size: 128, Duration: 200 * time.Millisecond}, "")
		if err != nil || cost.Delivery != 1 || cost.CPU <= 0 || cost.PeakBytes < 1<<20 {
			t.Errorf("%+v, error %v", cost, err)
		}
	})
}

// SmokeRace tests a system on a small race with validators, loss and a silent
// node, and returns its figures.
func SmokeRace(t *testing.T, system System, degree int) results.Race {
	nodes := 2 * degree
	const delay, validation = 20 * time.Millisecond, 50 * time.Millisecond
	s := scenario.Scenario{
		// Each even node is linked to each odd one.
		Edges:  slices.DeleteFunc(scenario.Complete(nodes), func(e scenario.Edge) bool { return e[0]%2 == e[1]%2 }),
		Delays: scenario.Delays(nodes, func(int, int) time.Duration { return delay }),
		Loss:   0.01, Silent: make([]bool, nodes), Validation: validation, Workload: scenario.Random(500),
	}
	s.Silent[0] = true
	s.Arrivals = scenario.Poisson(100, time.Second, scenario.Honest(s.Silent), rand.New(rand.NewPCG(1, 1)))
	r, err := Race(t, system, s)
	// The origin and the receiver both validate. Were the submissions made in
	// turn, the last would be four seconds late.
	soonest, latest := (delay + 2*validation).Seconds(), 1.0
	if err != nil || r.Delivery != 1 || r.LatencyMean < soonest || r.LatencyMean > latest || r.WireOverhead < 1 || r.Counters["links"] != float64(degree) {
		t.Errorf("%+v, error %v", r, err)
	}
	return r
}

// SmokeWindowed tests a system under a small window, and returns its figures.
func SmokeWindowed(t *testing.T, m FullMesh) results.Validating {
	v, err := m.Windowed(scenario.Windowed{Nodes: 3, Window: 50, Warmup: 50 * time.Millisecond, Duration: 200 * time.Millisecond}, "")
	// The harness itself allocates each transaction, which two nodes then get.
	if err != nil || v.Delivery != 1 || v.PerSecond <= 0 || v.CPUMicroseconds <= 0 || v.Allocations < 0.5 || v.AllocatedBytes < transactionBytes/2 {
		t.Errorf("%+v, error %v", v, err)
	}
	return v
}
