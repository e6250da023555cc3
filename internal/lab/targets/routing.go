package targets

import (
	"fmt"
	"maps"
	"path/filepath"
	"slices"
	"time"

	"github.com/strokkur/strokkur/internal/lab/faulty"
	"github.com/strokkur/strokkur/internal/lab/sim"
	"github.com/strokkur/strokkur/internal/lab/simflags"
)

const (
	// Routes must form within longestWarmup, or within longestQuietWarmup at
	// 100 transactions per second or fewer.
	longestWarmup, longestQuietWarmup = 10 * time.Second, 30 * time.Second
	// streamBits is the usual load in bits per second.
	streamBits = 2500 * 128 * 8
)

// routing adds the rows in which every node has a validator.
func (t *table) routing(o Options, drawn simflags.Args) {
	drawn = drawn.With("--warmup %v --validation-time 1ms", min(o.Warmup, longestWarmup))
	base := drawn.WithFile("--delays", o.Delays)
	row := func(name string, args simflags.Args, latency, bytes float64, more ...limit) {
		t.add("routing/"+name, args, append([]limit{meanLatency(latency), overhead(bytes)}, more...)...)
	}

	row("base", base, 0.12, 1.3, wireOverhead(1.55), func(r sim.Result) Figure { return atMost("busiest upload", r.BusiestUpload, 6.5) })
	for _, path := range o.Transactions {
		row("sizes/"+filepath.Base(path), base.With("--tps 800").WithFile("--transactions", path), 0.13, 1.35)
	}
	row("chain", base.With("--chain 50"), 0.14, 1.35, func(r sim.Result) Figure { return atMost("validator calls per delivery", *r.ValidatorCalls, 2) })
	row("loss/0.01", base.With("--loss 0.01 --congestion-control=true"), 0.135, 1.4)
	row("loss/0.05", base.With("--loss 0.05 --congestion-control=true"), 0.2, 1.7, p99Latency(1))
	t.add("routing/loss/burst", base.With("--loss 0.02 --loss-burst 300ms"), meanLatency(0.14), p99Latency(0.7))
	quiet := base.With("--warmup %v", min(6*o.Warmup, longestQuietWarmup))
	row("quiet/100", quiet.With("--tps 100"), 0.115, 1.45)
	row("quiet/20", quiet.With("--nodes 50 --tps 20"), 0.115, 1.45)
	for _, turn := range []struct{ share, latency, overhead float64 }{{0.2, 0.15, 1.75}, {0.5, 0.26, 2}} {
		turncoats := base.With("--turncoats %v", turn.share)
		row(fmt.Sprint("turncoats/", turn.share), turncoats, turn.latency, turn.overhead)
		row(fmt.Sprint("turncoats/", turn.share, "-flap"), turncoats.With("--flap 1500ms"), turn.latency, turn.overhead)
	}
	t.add("routing/censors/0.5", base.With("--censors 0.5 --censored 0.001"), censoredLatency(0.4), overhead(1.4))
	t.add("routing/censors/zero-delay", base.With("--zero-delay-censors 3 --censored 0.001"), censoredLatency(0.4), overhead(1.4))
	for _, name := range slices.Sorted(maps.Keys(faulty.Named)) {
		if faulty.Named[name] < faulty.OwningRoots { // The rest are among the workloads.
			row("faulty/"+name, base.With("--faulty %s --faulty-share 0.2", name), 0.22, 2)
		}
	}
	row("uplink", base.With("--uplink %d --thin 0.3", 2*streamBits), 0.16, 1.5)
	// A crashed peer's link lingers for 15 s, so a short run would see too little of it.
	row("churn", base.With("--churn 0.1 --duration %v", 3*o.Duration), 0.14, 1.4)

	t.compare("routing/no-route", base.With("--set LabelLife=1"), []simflags.Args{base.With("--set Routing=false")}, func(r sim.Result, references []sim.Result) []Figure {
		return []Figure{
			latencyOver("no routing's", r, references[0], 1.05),
			atMost("overhead over no routing's", r.Overhead/references[0].Overhead, 1.05),
		}
	})

	large := drawn.With("--nodes %d --tps 400 --origins %d", 16*o.Nodes, 4*o.Nodes/5)
	t.compare("routing/scale", large, []simflags.Args{large.With("--scheme flood")}, func(r sim.Result, references []sim.Result) []Figure {
		return []Figure{latencyOver("flooding's", r, references[0], 1.2), overhead(1.4)(r)}
	})
}
