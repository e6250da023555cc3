package evaluation

import (
	"context"
	"fmt"
	"path/filepath"
	"strings"
	"time"

	"github.com/strokkur/strokkur/internal/format/report"
	"github.com/strokkur/strokkur/internal/lab/simflags"
)

// contenders meet under overload. Bitcoin's model is left out, because it lacks
// the real program's order by fee. Shrec waits as long as its deployment does:
// the timeout that is tuned to empty links would repeat every request on full ones.
var contenders = []entrant{
	{name: "strokkur", title: "Strokkur"},
	{name: "shrec", title: "Shrec", flags: "--scheme shrec --request-timeout 30s" + batched, model: true},
	{name: "geth", title: "geth", flags: "--scheme geth", model: true},
	{name: "flood", title: "flooding", flags: "--scheme flood" + batched, model: true},
}

// Contenders lists the schemes of an Overload.
func Contenders() []string { return names(contenders) }

// Overload raises the load on a network of thin uplinks, for each scheme.
type Overload struct {
	// Delays names a file, or is empty.
	Delays        string
	Nodes, Uplink int
	// Loads are in transactions per second.
	Loads            []uint
	Seed             uint64
	Warmup, Duration time.Duration
	// Only, unless empty, names the schemes to run.
	Only     []string
	Progress func(phase string, done float64)
}

func (o Overload) args(e entrant, load uint) simflags.Args {
	return simflags.Args{}.With("--nodes %d --degree %d --seed %d --uplink %d --tps %d", o.Nodes, min(12, o.Nodes-1), o.Seed, o.Uplink, load).
		With("--urgent 0.01 --validation-time 1ms --warmup %v --duration %v", o.Warmup, o.Duration).WithFile("--delays", o.Delays).With("%s", e.flags)
}

func (o Overload) command(e entrant, load uint) string {
	_, o.Delays = filepath.Split(o.Delays)
	return o.args(e, load).String()
}

// Run adds the chosen schemes' runs to the results, and calls keep after each.
func (o Overload) Run(ctx context.Context, results Results, keep func() error) error {
	chosen, err := choose(contenders, o.Only)
	if err != nil {
		return err
	}
	var jobs []job
	for _, e := range chosen {
		for _, load := range o.Loads {
			jobs = append(jobs, job{o.args(e, load), o.command(e, load), fmt.Sprintf("%s, %d per second", e.name, load)})
		}
	}
	return results.add(ctx, jobs, o.Progress, keep)
}

// Table returns, in Markdown, the results that have these settings. A cell holds the
// goodput, the urgent transactions' p99 latency, and their delivery if it is not full.
func (o Overload) Table(results Results) string {
	var table strings.Builder
	table.WriteString("| offered per second |")
	for _, e := range contenders {
		fmt.Fprintf(&table, " %s |", e.label())
	}
	fmt.Fprintf(&table, "\n|--:|%s\n", strings.Repeat("---|", len(contenders)))
	for _, load := range o.Loads {
		fmt.Fprintf(&table, "| %d |", load)
		for _, e := range contenders {
			r := results[o.command(e, load)]
			if r.Goodput != nil {
				fmt.Fprintf(&table, " %.2f", *r.Goodput)
			}
			if orZero(r.UrgentDelivery) > 0 {
				fmt.Fprintf(&table, ", %s", seconds(orZero(r.UrgentLatencyP99)))
			}
			if r.UrgentDelivery != nil && *r.UrgentDelivery < 1 {
				fmt.Fprintf(&table, ", %s delivered", report.Percent(*r.UrgentDelivery))
			}
			table.WriteString(" |")
		}
		table.WriteString("\n")
	}
	return table.String()
}

// Plot returns an SVG picture of goodput and urgent latency against the load.
func (o Overload) Plot(results Results) []byte {
	p := curves{
		title: fmt.Sprintf("%d simulated nodes, each with an uplink of %v Mbit/s. One transaction in 100 is urgent.", o.Nodes, float64(o.Uplink)/1e6),
		x:     "transactions offered per second", hollow: "some urgent ones never arrived",
		panes: []pane{{y: "goodput (share of the uplink)"}, {y: "p99 latency of the urgent (s)", logarithmic: true}},
	}
	for _, e := range contenders {
		var goodput, latency []mark
		for _, load := range o.Loads {
			r := results[o.command(e, load)]
			if r.Goodput != nil {
				goodput = append(goodput, mark{x: float64(load), y: *r.Goodput})
			}
			if p99 := orZero(r.UrgentLatencyP99); p99 > 0 {
				latency = append(latency, mark{x: float64(load), y: p99, hollow: orZero(r.UrgentDelivery) < 1})
			}
		}
		if goodput != nil {
			p.names = append(p.names, e.label())
			p.panes[0].lines, p.panes[1].lines = append(p.panes[0].lines, goodput), append(p.panes[1].lines, latency)
		}
	}
	return p.svg()
}
