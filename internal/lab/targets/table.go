package targets

import (
	"path/filepath"
	"time"

	"github.com/strokkur/strokkur/internal/lab/sim"
	"github.com/strokkur/strokkur/internal/lab/simflags"
)

const (
	// A step or a burst comes at surgeAt, and its series has surgeInterval.
	surgeAt       = time.Second
	surgeInterval = 250 * time.Millisecond
)

// limit makes one figure of a result.
type limit func(sim.Result) Figure

func meanLatency(most float64) limit {
	return func(r sim.Result) Figure { return atMost("mean latency, s", r.LatencyMean, most) }
}

func p99Latency(most float64) limit {
	return func(r sim.Result) Figure { return atMost("p99 latency, s", r.LatencyP99, most) }
}

func overhead(most float64) limit {
	return func(r sim.Result) Figure { return atMost("overhead", r.Overhead, most) }
}

func wireOverhead(most float64) limit {
	return func(r sim.Result) Figure { return atMost("wire overhead", r.WireOverhead, most) }
}

func censoredLatency(most float64) limit {
	return func(r sim.Result) Figure {
		if r.CensoredLatencyMean == nil {
			return atMost("runs too short to censor anything", 1, 0)
		}
		return atMost("censored mean latency, s", *r.CensoredLatencyMean, most)
	}
}

// recovery runs from the surge to the end of the last interval whose
// transactions had a p99 latency of a second or more.
func recovery(r sim.Result) Figure {
	f := atMost("p99 back under 1 s after, s", 0, 3)
	for _, p := range r.Series {
		if p.LatencyP99 >= 1 {
			f.Value = max(0, p.Start+(surgeInterval-surgeAt).Seconds())
		}
	}
	return f
}

func catchUpTime(r sim.Result) Figure { return atMost("caught up after, s", r.CatchUp.Seconds, 10) }

func catchUpBytes(r sim.Result) Figure {
	return atMost("bytes over missing bytes", r.CatchUp.Overhead, 2.5)
}

// table holds the rows. A name's parts are split by slashes, and the first is its case.
type table []target

func (t *table) add(name string, args simflags.Args, limits ...limit) {
	t.compare(name, args, nil, func(r sim.Result, _ []sim.Result) (figures []Figure) {
		for _, l := range limits {
			figures = append(figures, l(r))
		}
		return figures
	})
}

func (t *table) compare(name string, args simflags.Args, references []simflags.Args, j judge) {
	*t = append(*t, target{name: name, args: args, references: references, judge: j})
}

func newTable(o Options, seed uint) (t table) {
	drawn := simflags.Args{}.With("--nodes %d --degree %d --seed %d --tps 2500 --warmup %v --duration %v", o.Nodes, min(16, o.Nodes-1), seed, o.Warmup, o.Duration)
	for _, setting := range o.Settings {
		drawn = append(drawn, "--set", setting)
	}
	t.unvalidated(o, drawn)
	t.routing(o, drawn)
	t.tail(o, drawn)
	t.overload(o, drawn)
	t.workloads(o, drawn)
	return t
}

// unvalidated adds the rows in which honest nodes have no validator.
func (t *table) unvalidated(o Options, drawn simflags.Args) {
	base, row := drawn.WithFile("--delays", o.Delays), t.add

	row("base", base, meanLatency(0.22), overhead(1.75), wireOverhead(2.05),
		func(r sim.Result) Figure { return atMost("p95 node latency, s", r.LatencyP95Node, 0.29) },
		func(r sim.Result) Figure {
			return atMost("share by repair and pull", r.RepairShare+r.ReconcileShare, 0.1)
		})
	for _, path := range o.Transactions {
		row("sizes/"+filepath.Base(path), base.With("--tps 800").WithFile("--transactions", path), meanLatency(0.35), overhead(2.05))
	}
	row("loss", base.With("--loss 0.05"), meanLatency(0.26), overhead(1.9))
	row("silent", base.With("--silent 0.5"), meanLatency(0.4))
	for _, censors := range [][2]string{{"0.2", "--censors 0.2"}, {"0.5", "--censors 0.5"}, {"zero-delay", "--zero-delay-censors 3"}} {
		row("censors/"+censors[0], base.With("%s --censored 0.001", censors[1]), censoredLatency(1))
	}
	row("quiet", base.With("--tps 100"), meanLatency(0.3), overhead(2.4))
	row("idle", base.With("--idle 1h --tps 0 --burst 1"),
		func(r sim.Result) Figure { return atMost("longest latency, s", r.LatencyMax, 1) },
		func(r sim.Result) Figure { return atMost("idle link, bytes per second", r.IdleBytes, 100) })
	surge := base.With("--duration %v --series %v", surgeAt+5*time.Second, surgeInterval)
	row("step", surge.With("--tps 250 --step %v=2500", surgeAt), recovery)
	row("burst", surge.With("--burst 20000 --burst-at %v", surgeAt), recovery)
	for _, shape := range [][2]string{
		{"pair", "--nodes 2 --degree 1"}, {"line", "--topology line --nodes 10"}, {"sparse", "--nodes 19 --degree 4"}, {"star", "--topology star --nodes 50"},
	} {
		row("shapes/"+shape[0], base.With("%s", shape[1]), overhead(2))
	}
	// The load ends as the catch-up begins, so that all later bytes are the catch-up's.
	row("partition", base.With("--warmup 0s --duration 60s --partition-for 60s"), catchUpTime, catchUpBytes)
	row("joiner", base.With("--join-at %v", o.Duration), catchUpTime, catchUpBytes)

	small := drawn.With("--tps 400")
	large := small.With("--nodes %d", 16*o.Nodes)
	t.compare("scale", large, []simflags.Args{small, large.With("--scheme flood")}, func(r sim.Result, references []sim.Result) []Figure {
		return []Figure{
			atMost("overhead over a 16th of the nodes'", r.Overhead/references[0].Overhead, 1.1),
			latencyOver("flooding's", r, references[1], 2.5),
		}
	})
}
