package main

import (
	"context"
	"fmt"
	"math/rand/v2"
	"runtime"
	"testing"
	"time"

	"github.com/strokkur/strokkur/bench/internal/course"
	"github.com/strokkur/strokkur/bench/internal/harness"
	"github.com/strokkur/strokkur/bench/internal/results"
	"github.com/strokkur/strokkur/bench/internal/scenario"
	"github.com/strokkur/strokkur/internal/base/policy"
	"github.com/strokkur/strokkur/internal/lab/sim"
)

// agreement checks sim, which has no QUIC, against nodes that have.
func agreement(r *harness.Run) error {
	runtime.GOMAXPROCS(1) // As in the race.
	delays, err := course.Delays(r.Data)
	if err != nil {
		return err
	}
	for _, rate := range scenario.AgreementRates {
		c := sim.DefaultConfig(policy.Default())
		c.Nodes, c.Degree, c.Seed, c.Delays, c.Link.Loss = 19, 4, r.Seed, delays, 0.01
		c.Link.CongestionControl = true
		c.TPS, c.Warmup, c.Duration = rate, 3*time.Second, r.Stretch(10*time.Second)
		if err := harness.Measure(r, fmt.Sprint(rate), func() (results.Agreement, error) { return compare(r.T, c) }); err != nil {
			return err
		}
	}
	return nil
}

// compare runs a configuration in sim, and then its graph, delays, loss and load
// on real QUIC. The two draw their own arrivals.
func compare(t *testing.T, c sim.Config) (a results.Agreement, err error) {
	simulated, err := sim.Run(context.Background(), c)
	if err != nil {
		return a, err
	}
	a.SimWireOverhead, a.Sim = simulated.WireOverhead, results.Deliveries{
		Transactions: simulated.Transactions, Delivery: simulated.Delivery,
		LatencyMean: simulated.LatencyMean, LatencyP99: simulated.LatencyP99,
	}
	s := scenario.Scenario{
		Seed: c.Seed, Edges: course.Edges(c.Edges()), Delays: scenario.Delays(c.Nodes, c.Delays.Delay), Loss: c.Link.Loss,
		Silent: make([]bool, c.Nodes), Workload: scenario.Random(c.Sizes[0]), Warmup: c.Warmup,
	}
	s.Arrivals = scenario.Poisson(c.TPS, c.Warmup+c.Duration, scenario.Honest(s.Silent), rand.New(rand.NewPCG(c.Seed, 0)))
	a.QUIC, err = harness.Race(t, system, s)
	return a, err
}
