package sim

import (
	"math"
	"reflect"
	"slices"
	"testing"
	"time"

	"github.com/strokkur/strokkur/internal/lab/baseline"
	"github.com/strokkur/strokkur/internal/lab/faulty"
	"github.com/strokkur/strokkur/internal/lab/topology"
)

func eachScheme(t *testing.T, schemes []string, test func(t *testing.T, scheme func(*Config))) {
	for _, name := range schemes {
		t.Run(name, func(t *testing.T) { test(t, func(c *Config) { c.Scheme, c.MaxJitter = name, 100*time.Millisecond }) })
	}
}

func allSchemes() []string { return append(baseline.Schemes(), Coded) }

func TestEachHopWaitsForItsValidator(t *testing.T) {
	eachScheme(t, allSchemes(), func(t *testing.T, scheme func(*Config)) {
		run := func(each time.Duration) Result {
			return simulate(t, scheme, func(c *Config) { c.Topology, c.Nodes, c.TPS, c.ValidationTime = topology.Line, 3, 20, each })
		}
		quick, slow := run(time.Millisecond), run(201*time.Millisecond)
		between(t, "delivery", slow.Delivery, 1, 1)
		between(t, "validator calls", *slow.ValidatorCalls, 1, 1)
		// In a line of three, a pair is four thirds of a hop apart on average.
		between(t, "added latency", slow.LatencyMean-quick.LatencyMean, 0.22, 0.33)
	})
	if r := simulate(t); r.ValidatorCalls != nil {
		t.Error("a run without validators reports their calls")
	}
}

func TestChainsKeepTheLoadAndTheirOrder(t *testing.T) {
	c := small(func(c *Config) { c.Chain, c.Origins, c.TPS, c.Duration = 10, 3, 1000, 20*time.Second })
	p, lengths, origins := newPlan(&c), map[int32]int{}, map[int32]bool{}
	for _, tx := range p.txs {
		if origins[tx.origin] = true; (tx.after < 0) != (lengths[tx.chain] == 0) || tx.at >= c.Duration {
			t.Fatalf("%+v is out of place", tx)
		}
		if lengths[tx.chain]++; tx.after < 0 {
			continue
		}
		if before := p.txs[tx.after]; before.origin != tx.origin || tx.at-before.at != chainGap || lengths[tx.chain] > c.Chain {
			t.Fatalf("%+v follows %+v", tx, before)
		}
	}
	between(t, "load", float64(len(p.txs))/21, 930, 1070)
	between(t, "chain length", float64(len(p.txs))/float64(len(lengths)), 9.9, 10)
	between(t, "origins", float64(len(origins)), 3, 3)
}

func TestEarlyTransactionsAreJudgedAgain(t *testing.T) {
	eachScheme(t, baseline.Schemes(), func(t *testing.T, scheme func(*Config)) {
		r := simulate(t, scheme, func(c *Config) {
			c.Chain, c.ValidationTime, c.Link.Loss, c.Sizes = 20, time.Millisecond, 0.05, []int{128, 200, 5000}
		})
		between(t, "delivery", r.Delivery, 1, 1)
		between(t, "validator calls", *r.ValidatorCalls, 1, 2.1)
	})
	// Geth only announces the long ones, so their successors overtake them.
	r := simulate(t, func(c *Config) { c.Scheme, c.Chain, c.Sizes = baseline.Geth, 20, []int{128, 200, 5000} })
	between(t, "geth's validator calls", *r.ValidatorCalls, 1.2, 2.1)
}

func TestTurncoatsWithholdByTurns(t *testing.T) {
	eachScheme(t, allSchemes(), func(t *testing.T, scheme func(*Config)) {
		line := func(c *Config) {
			c.Topology, c.Nodes, c.Turncoats, c.TPS, c.Duration, c.Drain = topology.Line, 5, 0.4, 10, 8*time.Second, 0
			c.Series = 2 * time.Second
		}
		for _, p := range simulate(t, scheme, line).Series {
			between(t, "delivery across turncoats", p.Delivery, 0, 0.6)
		}
		series := simulate(t, scheme, line, func(c *Config) { c.Flap, c.Duration = 6*time.Second, 12*time.Second }).Series
		between(t, "the rate of delivery in the hostile turn", series[1].Delivered/series[1].Submitted, 0, 0.5)
		between(t, "delivery in the friendly turn", series[3].Delivery, 1, 1)
	})
}

func TestAnUplinkBoundsTheBusiestUpload(t *testing.T) {
	eachScheme(t, allSchemes(), func(t *testing.T, scheme func(*Config)) {
		const stream = 200 * 8 * 1000
		star := func(c *Config) {
			c.Topology, c.Nodes, c.TPS, c.Sizes, c.Warmup, c.Drain = topology.Star, 8, 200, []int{1000}, 0, 0
		}
		// The centre sends nearly everything to six or seven others.
		between(t, "the centre's upload", simulate(t, scheme, star).BusiestUpload, 4, 8.5)
		thin := simulate(t, scheme, star, func(c *Config) { c.Uplink = 2 * stream })
		between(t, "a thin centre's upload", thin.BusiestUpload, 1.3, 2.3)
		between(t, "delivery", thin.Delivery, 0.05, 0.5)
	})
}

func TestThinNodesGetEverythingAndTheRunRepeats(t *testing.T) {
	thin := func(c *Config) { c.Uplink, c.Thin, c.ValidationTime = 2*100*128*8, 0.3, time.Millisecond }
	r := simulate(t, thin)
	between(t, "delivery", r.Delivery, 1, 1)
	if again := simulate(t, thin); !reflect.DeepEqual(r, again) {
		t.Errorf("two runs differ:\n%+v\n%+v", r, again)
	}
}

func TestOnlyFaultyNodesArePunished(t *testing.T) {
	r := simulate(t, func(c *Config) { c.Fault, c.Faulty = faulty.Corrupting, 0.2 })
	between(t, "delivery", r.Delivery, 1, 1)
	if r.Sanctions == 0 || r.WronglyPunished > 0 {
		t.Errorf("%d sanctions, %d honest nodes punished", r.Sanctions, r.WronglyPunished)
	}
}

func TestChurnKeepsTheGraphAndCountsThoseWhoStay(t *testing.T) {
	churn := func(c *Config) { c.Churn, c.TPS, c.Duration, c.Drain = 1, 20, 29*time.Second, 10*time.Second }
	c := small(churn)
	p := newPlan(&c)
	between(t, "newcomers", float64(len(p.members)-c.Nodes), 6, 6)
	for at := -c.Warmup; at < c.Duration; at += time.Second {
		live := slices.DeleteFunc(slices.Clone(p.edges), func(e topology.Edge) bool {
			return !p.members[e[0]].up(at, at) || !p.members[e[1]].up(at, at)
		})
		between(t, "links between live nodes", float64(len(live)), 24, 24)
	}
	between(t, "delivery", simulate(t, churn).Delivery, 1, 1)
	// Flooding has no way to bring a newcomer what passed during its handshakes.
	between(t, "flooding's delivery", simulate(t, churn, func(c *Config) { c.Scheme = baseline.Flood }).Delivery, 0.98, math.Nextafter(1, 0))
}

func TestFragmentsComeByRouteUnlessRoutingIsOff(t *testing.T) {
	routed := simulate(t, func(c *Config) { c.Warmup = 5 * time.Second })
	between(t, "the share by route", routed.RouteShare, 0.8, 1-routed.RepairShare-routed.ReconcileShare+1e-9)
	between(t, "the share without routing", simulate(t, func(c *Config) { c.Policy.Routing = false }).RouteShare, 0, 0)
	between(t, "the share when every origin is new", simulate(t, func(c *Config) { c.Policy.LabelLife = 1 }).RouteShare, 0.8, 1)
}
