// Command validating has the benchmarks of Strokkur with validators. bench/run
// also builds it against release 55481d6, so it may use only that release's API.
package main

import (
	"flag"
	"fmt"
	"os"
	"time"

	"github.com/strokkur/strokkur"
	"github.com/strokkur/strokkur/bench/internal/harness"
	"github.com/strokkur/strokkur/bench/internal/results"
	"github.com/strokkur/strokkur/bench/internal/scenario"
)

const (
	steadyWindow   = 4000
	steadyInterval = 30 * time.Second
)

// name is what results are stored under. bench/run sets it when it builds a release.
var name = "strokkur"

// settings are the flags of "steady" and "starved".
type settings struct {
	nodes                       int
	retention                   time.Duration
	retentionBytes, outboxBytes int
	rate                        float64
}

func main() {
	var s settings
	defaults := mesh(byFirstByte, func(*strokkur.Config) {})
	harness.Main(defaults.System, map[string]harness.Part{"validating": defaults.Validating, "steady": s.steady, "starved": s.starved}, s.define)
}

func (s *settings) define(flags *flag.FlagSet) {
	flags.IntVar(&s.nodes, "nodes", 17, "the `number` of nodes in steady and starved")
	flags.DurationVar(&s.retention, "retention", strokkur.DefaultConfig().Retention, "the nodes' Retention in steady")
	flags.IntVar(&s.retentionBytes, "retention-bytes", 64<<20, "the nodes' RetentionBytes in steady")
	flags.Float64Var(&s.rate, "rate", 30_000, "the transactions per second that starved offers")
	flags.IntVar(&s.outboxBytes, "outbox-bytes", 256<<10, "the nodes' OutboxBytes in starved")
}

func (s *settings) retain(c *strokkur.Config) {
	c.Retention = s.retention
	c.RetentionBytes = s.retentionBytes
}

func (s *settings) boundOutbox(c *strokkur.Config) {
	c.OutboxBytes = s.outboxBytes
	// An outbox must hold the largest transaction.
	c.MaxTransactionSize = min(c.MaxTransactionSize, s.outboxBytes/2)
}

func (s *settings) steady(r *harness.Run) error {
	load := scenario.Windowed{Nodes: s.nodes, Window: steadyWindow, Warmup: 4 * time.Second, Duration: r.Stretch(steadyInterval)}
	intervals := int(2*s.retention/steadyInterval) + 1
	return r.Profiled(func() error {
		return harness.Measure(r, fmt.Sprint(s.nodes, "-", steadyWindow), func() (results.Validating, error) {
			return mesh(byFirstByte, s.retain).Steady(load, intervals, func(i results.Interval) { fmt.Fprintln(os.Stderr, i) })
		})
	})
}

func (s *settings) starved(r *harness.Run) error {
	load := scenario.Open{
		Nodes: s.nodes, Rate: s.rate, Seed: r.Seed,
		Warmup: 5 * time.Second, Duration: r.Stretch(10 * time.Second), Drain: 10 * time.Second,
	}
	return r.Profiled(func() error {
		return harness.Measure(r, fmt.Sprintf("%d-%.0f", s.nodes, s.rate), func() (results.Starved, error) {
			return mesh(scenario.Priority, s.boundOutbox).Starved(load, strokkur.ErrFull)
		})
	})
}
