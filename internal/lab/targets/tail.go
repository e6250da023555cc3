package targets

import (
	"time"

	"github.com/strokkur/strokkur/internal/lab/sim"
	"github.com/strokkur/strokkur/internal/lab/simflags"
)

// tail adds the rows in which the net must be thin where nothing is missed, and
// keep the p99 latency near flooding's where something is. They have 40 nodes,
// warmed up for 10 s and measured for 10 s, unless the options ask for less.
func (t *table) tail(o Options, drawn simflags.Args) {
	degree := min(16, o.Nodes-1)
	duration := min(2*o.Duration, 10*time.Second)
	base := small(o, drawn).With("--degree %d --tps 400 --congestion-control=true --duration %v", degree, duration)
	againstFlooding := func(name string, args simflags.Args, times, bytes float64) {
		flooding := args.With("--scheme flood")
		t.compare("tail/"+name, args, []simflags.Args{flooding}, func(r sim.Result, references []sim.Result) []Figure {
			return []Figure{atMost("p99 latency over flooding's", r.LatencyP99/references[0].LatencyP99, times), overhead(bytes)(r)}
		})
	}

	t.add("tail/clean", base, overhead(1.22))
	againstFlooding("loss", base.With("--loss 0.02"), 0.95, 1.55)
	againstFlooding("turncoats", base.With("--turncoats 0.2"), 1.25, 1.6)
}
