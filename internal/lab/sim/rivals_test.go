package sim

import (
	"testing"
	"time"

	"github.com/strokkur/strokkur/internal/lab/baseline"
	"github.com/strokkur/strokkur/internal/lab/topology"
)

func TestGethPushesToASquareRootOfItsPeers(t *testing.T) {
	run := func(scheme string, size int) Result {
		return simulate(t, func(c *Config) { c.Scheme, c.Nodes, c.Degree, c.Sizes = scheme, 40, 16, []int{size} })
	}
	flood, pushed, announced := run(baseline.Flood, 4096), run(baseline.Geth, 4096), run(baseline.Geth, 4097)
	between(t, "delivery", min(pushed.Delivery, announced.Delivery), 1, 1)
	between(t, "copies of what is pushed", pushed.Overhead, 2.5, 4.3)
	between(t, "their latency", pushed.LatencyMean, flood.LatencyMean, 2.5*flood.LatencyMean)
	between(t, "copies of what is only announced", announced.Overhead, 1, 1.2)
	between(t, "their latency", announced.LatencyMean, 0.6, 1.6)
}

func TestGethWaitsForAPushBeforeItAsks(t *testing.T) {
	run := func(size int) Result {
		return simulate(t, func(c *Config) { c.Scheme, c.Topology, c.Nodes, c.Sizes = baseline.Geth, topology.Line, 2, []int{size} })
	}
	delay := run(100).LatencyMean
	announced := run(5000)
	between(t, "the mean wait", announced.LatencyMean-3*delay, 0.43, 0.48)
	between(t, "the longest wait", announced.LatencyMax-3*delay, 0.499, 0.501)
}

func TestDOGSettlesAtItsTarget(t *testing.T) {
	run := func(redundancy float64, warmup time.Duration, turncoats float64) Result {
		return simulate(t, func(c *Config) {
			c.Scheme, c.Nodes, c.Degree, c.Sizes, c.Duration = baseline.DOG, 20, 6, []int{1000}, 5*time.Second
			c.Redundancy, c.Warmup, c.Turncoats, c.Drain = redundancy, warmup, turncoats, 2*time.Second
		})
	}
	start, lean, roomy := run(1, 0, 0), run(0.5, 90*time.Second, 0), run(1, 90*time.Second, 0)
	between(t, "copies at the start", start.Overhead, 3, 6)
	between(t, "delivery at the start", start.Delivery, 1, 1)
	between(t, "copies with a target of 0.5", lean.Overhead, 1.35, 1.65)
	between(t, "copies with a target of 1", roomy.Overhead, 1.8, 2.2)
	// A route that brings one origin's duplicates may be another's only way,
	// and nothing fetches what it would have brought.
	between(t, "delivery with a target of 0.5", lean.Delivery, 0.8, roomy.Delivery)
	between(t, "delivery with turncoats", run(1, 90*time.Second, 0.3).Delivery, 0.3, roomy.Delivery-0.02)
}
