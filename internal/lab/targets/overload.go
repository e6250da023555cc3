package targets

import (
	"fmt"
	"time"

	"github.com/strokkur/strokkur/internal/base/policy"
	"github.com/strokkur/strokkur/internal/lab/sim"
	"github.com/strokkur/strokkur/internal/lab/simflags"
)

// small is the network of the rows that fill its links: 40 nodes, warmed up for
// 10 s and measured for 20 s, unless the options ask for less.
func small(o Options, drawn simflags.Args) simflags.Args {
	nodes := min(40, o.Nodes)
	return drawn.WithFile("--delays", o.Delays).With("--nodes %d --degree %d --validation-time 1ms --warmup %v --duration %v",
		nodes, min(12, nodes-1), min(2*o.Warmup, longestWarmup), min(2*o.Duration, 20*time.Second))
}

// overload adds the rows in which links or validators are full.
func (t *table) overload(o Options, drawn simflags.Args) {
	const flood = 10_000
	unlimited := small(o, drawn)
	base := unlimited.With("--uplink 1000000")

	t.add("overload/500", base.With("--tps 500"), p99Latency(1))
	for _, tps := range []int{2000, flood} {
		t.add(fmt.Sprint("overload/goodput/", tps), base.With("--tps %d", tps), func(r sim.Result) Figure {
			return Figure{Name: "goodput", Value: *r.Goodput, Limit: 0.55, AtLeast: true}
		})
		t.shed()
	}

	urgent := func(name string, network simflags.Args, flags string, most float64) {
		args, idle := network.With("--tps %d --urgent 0.01 %s", flood, flags), network.With("--tps 100")
		t.compare("overload/urgent/"+name, args, []simflags.Args{idle}, func(r sim.Result, references []sim.Result) []Figure {
			figures := []Figure{urgentArrive(r)}
			if r.UrgentLatencyP99 != nil {
				figures = append(figures, atMost("urgent p99 over idle's", *r.UrgentLatencyP99/references[0].LatencyP99, most))
			}
			return figures
		})
		t.shed()
	}
	urgent("capped", base, "--max-upload 950000", 2)
	urgent("uncapped", base, "", 4)
	urgent("turncoats/capped", base, "--max-upload 950000 --turncoats 0.2", 4)
	urgent("turncoats/uncapped", base, "--turncoats 0.2", 4)
	// With calls of this length, a validator judges a fifth of the flood.
	slow := 5 * time.Duration(policy.Default().ValidatorConcurrency) * time.Second / flood
	urgent("validators", unlimited.With("--validation-time %v", slow), "", 2)
	// Five times what an uplink carries. Four in five urgent transactions need parents of ordinary rank.
	t.add("overload/urgent/named", base.With("--tps 5000 --urgent 0.01 --chain 5 --named=true"), urgentArrive)
	t.shed()

	t.add("overload/spam", base.With("--tps 100 --spammers 2 --spam-tps %d", flood), p99Latency(2))
	t.add("overload/recovery", base.With("--tps 2000 --warmup 0s --drain 90s"), func(r sim.Result) Figure {
		return atMost("longest latency, s", r.LatencyMax, 90)
	})
}

// urgentArrive requires every urgent transaction at every honest node.
func urgentArrive(r sim.Result) Figure {
	if r.UrgentDelivery == nil {
		return atMost("runs too short for an urgent one", 1, 0)
	}
	return atMost("share of urgent undelivered", 1-*r.UrgentDelivery, 0)
}

// shed says of the last row that it cannot deliver all of its load.
func (t table) shed() { t[len(t)-1].sheds = true }
