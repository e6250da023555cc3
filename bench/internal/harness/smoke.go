package harness

import (
	"math/rand/v2"
	"runtime"
	"testing"
	"time"

	"github.com/strokkur/strokkur/bench/internal/scenario"
)

// Smoke tests a system on a small version of each kind of benchmark.
func Smoke(t *testing.T, system System) {
	t.Run("race", func(t *testing.T) { smokeRace(t, system) })
	t.Run("rate", func(t *testing.T) {
		t.Parallel()
		if perSecond, err := rate(system, 100, windows[0], 50*time.Millisecond); err != nil || perSecond <= 0 {
			t.Errorf("%v a second, error %v", perSecond, err)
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

func smokeRace(t *testing.T, system System) {
	const nodes, degree, delay = 8, 4, 20 * time.Millisecond
	rng := rand.New(rand.NewPCG(1, 1))
	s := scenario.Scenario{
		Edges: scenario.Regular(nodes, degree, rng), Delays: scenario.Delays(nodes, func(int, int) time.Duration { return delay }),
		Loss: 0.01, Silent: make([]bool, nodes), Workload: scenario.Random(500),
	}
	s.Silent[0] = true
	s.Arrivals = scenario.Poisson(100, time.Second, scenario.Honest(s.Silent), rng)
	r, err := Race(t, system, s)
	if err != nil || r.Delivery != 1 || r.LatencyMean < delay.Seconds() || r.WireOverhead < 1 || r.Counters["links"] != degree {
		t.Errorf("%+v, error %v", r, err)
	}
}
