package sim

import (
	"context"
	"errors"
	"reflect"
	"runtime"
	"strings"
	"testing"
	"time"

	"github.com/strokkur/strokkur/internal/base/policy"
	"github.com/strokkur/strokkur/internal/lab/baseline"
	"github.com/strokkur/strokkur/internal/lab/topology"
)

// small is a cheap run, with the given changes.
func small(changes ...func(*Config)) Config {
	c := DefaultConfig(policy.Default())
	c.Nodes, c.Degree, c.TPS, c.Warmup, c.Duration = 12, 4, 100, time.Second, 2*time.Second
	for _, change := range changes {
		change(&c)
	}
	return c
}

func paper(c *Config) { c.Policy = DefaultConfig(policy.Paper()).Policy }

func simulate(t *testing.T, changes ...func(*Config)) Result {
	t.Helper()
	c := small(changes...)
	r, err := Run(t.Context(), c)
	if err != nil || r.Wrong+r.Duplicates+r.WronglyPunished > 0 || r.Panics > 0 || r.Sanctions > 0 && c.Faulty == 0 {
		t.Fatalf("%+v, %v", r, err)
	}
	return r
}

func skipIfShort(t *testing.T) {
	if testing.Short() {
		t.Skip("a long simulation")
	}
}

func between(t *testing.T, name string, value, low, high float64) {
	t.Helper()
	if !(value >= low && value <= high) {
		t.Errorf("%s is %.4g, want %.4g to %.4g", name, value, low, high)
	}
}

func TestASeedGivesOneResultAtAnyGOMAXPROCS(t *testing.T) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(1))
	rough := func(c *Config) {
		c.Link.Loss, c.Link.Jitter, c.Sizes = 0.05, 5*time.Millisecond, []int{128, 3000}
		c.Censors, c.Censored, c.PartitionFor = 0.1, 0.1, time.Second
	}
	first := simulate(t, rough)
	runtime.GOMAXPROCS(8)
	if second := simulate(t, rough); !reflect.DeepEqual(first, second) {
		t.Errorf("two runs differ:\n%+v\n%+v", first, second)
	}
	if other := simulate(t, rough, func(c *Config) { c.Seed++ }); other.TraceHash == first.TraceHash {
		t.Error("another seed gives the same trace")
	}
}

func TestThePaperProfileOn19Nodes(t *testing.T) {
	skipIfShort(t)
	for tps, duration := range map[float64]time.Duration{370: 20 * time.Second, 3500: 6 * time.Second} {
		r := simulate(t, paper, func(c *Config) { c.Nodes, c.TPS, c.Duration = 19, tps, duration })
		between(t, "delivery", r.Delivery, 0.94, 0.995)
		between(t, "overhead", r.Overhead, 1.3, 1.9)
	}
}

func TestThePaperProfileAtDegree16(t *testing.T) {
	skipIfShort(t)
	r := simulate(t, paper, func(c *Config) { c.Nodes, c.Degree, c.TPS, c.Duration = 24, 16, 1500, 6*time.Second })
	between(t, "delivery", r.Delivery, 0.95, 0.995)
	between(t, "codewords per fragment", r.CodewordsPerFragment, 1.25, 1.5)
	between(t, "p95 node's latency", r.LatencyP95Node, 0.3, 1)
}

func TestBaselinesShareTheWorkloadAndRankAsThePaperHasIt(t *testing.T) {
	run := func(scheme string, jitter time.Duration) Result {
		r := simulate(t, func(c *Config) { c.Scheme, c.MaxJitter, c.Nodes, c.Degree, c.TPS = scheme, jitter, 40, 16, 200 })
		between(t, scheme+"'s delivery", r.Delivery, 1, 1)
		return r
	}
	flood, hasty, patient, shrec := run(baseline.Flood, 0), run(baseline.Bitcoin, 0), run(baseline.Bitcoin, 4*time.Second), run(baseline.Shrec, 0)
	if flood.Transactions != shrec.Transactions || flood.Transactions != patient.Transactions {
		t.Error("the workloads differ")
	}
	between(t, "flooding's overhead", flood.Overhead, 15, 17.5)
	between(t, "Shrec's overhead", shrec.Overhead, 1.2, 1.6)
	between(t, "Shrec's latency", shrec.LatencyMean, 2.5*flood.LatencyMean, 3.5*flood.LatencyMean)
	between(t, "Bitcoin's overhead with jitter", patient.Overhead, shrec.Overhead, hasty.Overhead/2)
	between(t, "Bitcoin's latency with jitter", patient.LatencyMean, 2*hasty.LatencyMean, 4)
}

func TestSilentNodesCostShrecItsTimeout(t *testing.T) {
	run := func(timeout time.Duration) Result {
		return simulate(t, func(c *Config) {
			c.Scheme, c.RequestTimeout, c.Nodes, c.Degree, c.Silent, c.Drain = baseline.Shrec, timeout, 30, 12, 0.3, time.Hour
		})
	}
	tuned, deployed := run(0), run(30*time.Second)
	between(t, "delivery", min(tuned.Delivery, deployed.Delivery), 1, 1)
	between(t, "tuned latency", tuned.LatencyMean, 0.3, 2)
	between(t, "latency with 30 s", deployed.LatencyMean, 3, 100)
}

func TestCensorsOnALineWithholdUnderEveryScheme(t *testing.T) {
	for _, scheme := range []string{Coded, baseline.Flood, baseline.Bitcoin, baseline.Shrec} {
		r := simulate(t, func(c *Config) {
			c.Scheme, c.Topology, c.Censors, c.Censored, c.TPS = scheme, topology.Line, 0.3, 0.5, 20
		})
		between(t, scheme+"'s censored delivery", *r.CensoredDelivery, 0.01, 0.7)
		between(t, scheme+"'s delivery of the rest", 2*r.Delivery-*r.CensoredDelivery, 0.95, 1.05)
	}
}

func TestZeroDelayCensorsSpeedUpAllButWhatTheyWithhold(t *testing.T) {
	plain, r := simulate(t), simulate(t, func(c *Config) { c.Hubs, c.Censored = 2, 0.05 })
	between(t, "censored delivery", *r.CensoredDelivery, 1, 1)
	between(t, "latency", r.LatencyMean, 0, min(plain.LatencyMean, *r.CensoredLatencyMean))
}

func TestCatchUp(t *testing.T) {
	for name, change := range map[string]func(*Config){
		"partition": func(c *Config) { c.Duration, c.PartitionFor, c.TPS = 20*time.Second, 20*time.Second, 20 },
		"joiner":    func(c *Config) { c.JoinAt = c.Duration },
	} {
		r := simulate(t, change)
		if r.Delivery != 1 || !r.CatchUp.Complete || r.CatchUp.MissingBytes < 128*200 || r.ReconcileShare == 0 {
			t.Errorf("%s: %+v, %+v", name, r, r.CatchUp)
		}
		between(t, name+"'s seconds", r.CatchUp.Seconds, 0.05, 10)
		between(t, name+"'s overhead", r.CatchUp.Overhead, 1, 4)
	}
}

func TestStepsAndBurstsShowInTheSeries(t *testing.T) {
	r := simulate(t, func(c *Config) {
		c.Duration, c.Series, c.Burst, c.BurstAt = 3*time.Second, time.Second, 500, 2*time.Second
		c.Steps = []Step{{time.Second, 300}, {2 * time.Second, 0}}
		c.Policy.MaxTransactionSize, c.Policy.OutboxBytes = 1000, 50_000 // The burst must wait for room.
	})
	for i, want := range []float64{100, 300, 500} {
		between(t, "submitted", r.Series[i].Submitted, 0.75*want, 1.25*want)
		between(t, "delivery", r.Series[i].Delivery, 1, 1)
	}
}

func TestOneTransactionAfterAnIdleHour(t *testing.T) {
	r := simulate(t, func(c *Config) { c.Idle, c.TPS, c.Burst = time.Hour, 0, 1 })
	between(t, "delivery", r.Delivery, 1, 1)
	between(t, "idle bytes", r.IdleBytes, 20, 100)
}

func TestImpossibleRunsAreRefused(t *testing.T) {
	for want, change := range map[string]func(*Config){
		"must be even":      func(c *Config) { c.Nodes, c.Degree = 7, 3 },
		"scheme \"gossip\"": func(c *Config) { c.Scheme = "gossip" },
		"leave 1 of 12":     func(c *Config) { c.Silent, c.Censors = 0.5, 0.4 },
		"loss is 1.5":       func(c *Config) { c.Link.Loss = 1.5 },
		"no load":           func(c *Config) { c.TPS = 0 },
		"at most":           func(c *Config) { c.TPS, c.Duration = 1e6, time.Hour },
		"a step's time":     func(c *Config) { c.Steps = []Step{{time.Second, 1}, {0, 1}} },
		"no transaction":    func(c *Config) { c.TPS = 1e-9 },
	} {
		if _, err := Run(t.Context(), small(change)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %s", err, want)
		}
	}
}

func TestARunEndsWithItsContext(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	c := small(func(c *Config) { c.Duration, c.Progress = time.Hour, func(string, float64) { cancel() } })
	if _, err := Run(ctx, c); !errors.Is(err, context.Canceled) {
		t.Fatal(err)
	}
}

// Links that queued what their windows cannot carry would bring stale
// codewords, and drown in the repair of them.
func TestLinksAtTheirCongestionWindowsShareTheLoad(t *testing.T) {
	skipIfShort(t)
	r := simulate(t, func(c *Config) {
		c.Nodes, c.Degree, c.TPS, c.Warmup = 16, 8, 2200, 3*time.Second
		c.Link.Loss, c.Link.CongestionControl = 0.05, true
	})
	between(t, "delivery", r.Delivery, 1, 1)
	between(t, "latency", r.LatencyMean, 0, 0.5)
	between(t, "overhead", r.Overhead, 1, 2.1)
}
