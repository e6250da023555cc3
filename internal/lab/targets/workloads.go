package targets

import (
	"github.com/strokkur/strokkur/internal/lab/sim"
	"github.com/strokkur/strokkur/internal/lab/simflags"
)

// workloads adds the rows with rare origins, several entries, long transactions and private origins.
func (t *table) workloads(o Options, drawn simflags.Args) {
	// against holds a row's mean latency to a multiple of that with other flags.
	against := func(name string, args, reference simflags.Args, whose string, most float64, more ...limit) {
		t.compare("workloads/"+name, args, []simflags.Args{reference}, func(r sim.Result, references []sim.Result) []Figure {
			figures := []Figure{latencyOver(whose, r, references[0], most)}
			for _, l := range more {
				figures = append(figures, l(r))
			}
			return figures
		})
	}
	validated := drawn.With("--warmup %v --validation-time 1ms", min(o.Warmup, longestWarmup))
	base := validated.WithFile("--delays", o.Delays).With("--tps 1000")

	rare := base.With("--tps 10 --warmup %v --duration %v", min(6*o.Warmup, longestQuietWarmup), 3*o.Duration)
	against("rare", rare, rare.With("--scheme flood"), "flooding's", 1.25, overhead(1.6))
	usual := validated.With("--tps 400")
	large := usual.With("--nodes %d", 16*o.Nodes)
	t.compare("workloads/scale", large, []simflags.Args{usual, large.With("--scheme flood")}, func(r sim.Result, references []sim.Result) []Figure {
		return []Figure{latencyOver("flooding's", r, references[1], 1.5), atMost("overhead over a 16th of the nodes'", r.Overhead/references[0].Overhead, 1.1)}
	})
	t.add("workloads/minting", base.With("--faulty minting-labels --faulty-share 0.2"), meanLatency(0.22), overhead(2))
	t.add("workloads/owning", base.With("--faulty owning-roots --faulty-share 0.2"), meanLatency(0.22), overhead(2))
	against("entries", base.With("--entries 4"), base, "one entry's", 1, overhead(1.4))

	network := small(o, drawn).With("--uplink 50000000")
	blobs := network.With("--size 131272 --tps 4")
	against("blobs/base", blobs, blobs.With("--scheme shrec"), "Shrec's", 0.8, wireOverhead(1.2))
	against("blobs/turncoats", blobs.With("--turncoats 0.2"), blobs, "that without them", 1.5, wireOverhead(1.4))
	for _, fault := range []string{"stalling", "corrupting"} {
		against("blobs/"+fault, blobs.With("--faulty %s-chunks --faulty-share 0.2", fault), blobs, "that without them", 1.5, wireOverhead(1.4))
	}
	largest := network.With("--size 1000000 --tps 0.5 --uplink 100000000")
	against("blobs/largest", largest, largest.With("--scheme geth"), "geth's", 0.5, wireOverhead(1.2))
	short := network.With("--tps 400")
	against("blobs/beside", short.With("--background-tps 4 --background-size 131272"), short, "that without blobs", 1.25)

	t.add("workloads/private", base.With("--tps 200 --private=true --spies 0.1"), meanLatency(0.45), overhead(1.5),
		func(r sim.Result) Figure { return atMost("spy recall", *r.SpyRecall, 0.16) })
}

func latencyOver(whose string, r, reference sim.Result, most float64) Figure {
	return atMost("mean latency over "+whose, r.LatencyMean/reference.LatencyMean, most)
}
