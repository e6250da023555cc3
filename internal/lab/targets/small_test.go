package targets

import (
	"flag"
	"runtime/debug"
	"testing"

	"github.com/strokkur/strokkur/internal/lab/simflags"
)

var extraFlags = flag.String("sim", "", "more flags of sim for the small rows, such as '--set Routing=false'")

// TestSmallRows holds the main rows to limits of their own, on a network that
// takes seconds to simulate. Without routing the first rows miss theirs, without
// the net the rows with loss or withholding do, and without repair the turncoats'.
func TestSmallRows(t *testing.T) {
	if testing.Short() {
		t.Skip("a long simulation")
	}
	defer debug.SetGCPercent(debug.SetGCPercent(400))
	base := simflags.Args{}.With("--nodes 40 --degree 12 --tps 400 --warmup 3s --duration 3s --validation-time 1ms")
	var rows table
	row := func(name, flags string, limits ...limit) {
		rows.add(name, base.With("%s %s", flags, *extraFlags), limits...)
	}
	row("base", "", meanLatency(0.103), p99Latency(0.18), overhead(1.26), wireOverhead(1.87))
	row("unvalidated", "--validation-time 0s", meanLatency(0.101), p99Latency(0.18), overhead(1.26))
	row("long", "--size 3000 --tps 60", meanLatency(0.103), p99Latency(0.18), overhead(1.16))
	row("chain", "--chain 20", meanLatency(0.125), overhead(1.32))
	row("quiet", "--tps 20 --warmup 15s --duration 10s", meanLatency(0.1), overhead(1.33))
	row("quiet/loss", "--tps 15 --warmup 10s --duration 30s --loss 0.02", p99Latency(0.3), overhead(1.68))
	row("loss", "--loss 0.05 --congestion-control=true", meanLatency(0.12), p99Latency(0.32), overhead(1.7))
	row("turncoats/0.2", "--turncoats 0.2", meanLatency(0.125), p99Latency(0.55), overhead(1.62))
	row("turncoats/0.5", "--turncoats 0.5", meanLatency(0.19), p99Latency(1.1), overhead(1.9))
	row("censors", "--censors 0.5 --censored 0.02", censoredLatency(0.48), overhead(1.33))
	row("uplink", "--uplink 819200 --thin 0.3", meanLatency(0.117), overhead(1.32))
	row("rare", "--set Roots=8 --tps 2 --warmup 20s --duration 30s", meanLatency(0.115), overhead(2.6))
	row("blobs", "--size 131272 --tps 3 --uplink 50000000", meanLatency(0.6), wireOverhead(1.12))
	row("private", "--private=true --spies 0.1 --tps 200", meanLatency(0.36), overhead(1.36))
	row("joiner", "--join-at 3s", catchUpTime, catchUpBytes)
	for _, r := range rows {
		t.Run(r.name, func(t *testing.T) {
			outcome, err := Options{}.run(t.Context(), r)
			if err != nil {
				t.Fatal(err)
			}
			for _, f := range outcome.Figures {
				if t.Logf("%s: %.4g", f.Name, f.Value); !f.Met() {
					t.Errorf("the limit is %v, for %s", f.Limit, outcome.Command)
				}
			}
		})
	}
}
