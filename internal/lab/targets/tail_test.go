package targets

import (
	"strings"
	"testing"
	"time"

	"github.com/strokkur/strokkur/internal/lab/simflags"
)

// The frozen run must miss the limit. If it met it, something other than the
// controller would be holding the tail, and the first run would prove nothing.
func TestAFrozenControllerMissesTheTail(t *testing.T) {
	if testing.Short() {
		t.Skip("a long simulation")
	}
	// The p99 latency is about 0.23 s when steered, and 0.30 s when frozen.
	const limit = 0.265
	lossy := simflags.Args{}.With("--nodes 30 --degree 12 --tps 400 --warmup 3s --duration 3s --validation-time 1ms --loss 0.05")
	p99 := func(args simflags.Args) float64 {
		var rows table
		rows.add("tail", args)
		outcome, err := Options{}.run(t.Context(), rows[0])
		if err != nil || !outcome.Met {
			t.Fatalf("%s: %+v, %v", args, outcome.Figures, err)
		}
		return outcome.Result.LatencyP99
	}

	if got := p99(lossy); got >= limit {
		t.Errorf("the p99 latency is %.3f s, want under %v, for %s", got, limit, lossy)
	}
	frozen := lossy.With("--set Step=1e-9")
	if got := p99(frozen); got < limit {
		t.Errorf("a frozen controller has a p99 latency of %.3f s, want at least %v, for %s", got, limit, frozen)
	}
}

func TestTheTailRowsShrinkButNeverGrow(t *testing.T) {
	for want, o := range map[string]Options{
		"--nodes 40 --validation-time 1ms --warmup 10s --degree 16 --tps 400 --congestion-control=true --duration 10s": {
			Nodes: 250, Warmup: 10 * time.Second, Duration: 10 * time.Second,
		},
		"--nodes 8 --validation-time 1ms --warmup 2s --degree 7 --tps 400 --congestion-control=true --duration 2s": {
			Nodes: 8, Warmup: time.Second, Duration: time.Second,
		},
	} {
		o.Only = []string{"tail"}
		o.Seeds = []uint{1}
		runs, err := List(o)
		if err != nil || len(runs) != 3 {
			t.Fatal(runs, err)
		}
		for _, run := range runs {
			if !strings.Contains(run.Command, want) {
				t.Errorf("%s is %s, want %s", run.Row, run.Command, want)
			}
		}
	}
}
