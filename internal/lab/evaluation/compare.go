package evaluation

import (
	"context"
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/strokkur/strokkur/internal/base/process"
	"github.com/strokkur/strokkur/internal/format/report"
	"github.com/strokkur/strokkur/internal/lab/simflags"
)

// entrant is a scheme with its settings.
type entrant struct {
	name, title string
	flags       string
	model       bool
	settles     bool // it needs the long warm-up
}

// batched keeps the models' figures apart from changes to our own interval.
const batched = " --set BatchInterval=10ms"

var entrants = []entrant{
	{"strokkur", "Strokkur", "", false, false},
	{"paper", "Strokkur, paper profile", "--profile paper", false, false},
	{"flood", "flooding", "--scheme flood" + batched, true, false},
	{"dog", "DOG without blocks, target 1", "--scheme dog" + batched, true, true},
	{"dog-0.5", "DOG without blocks, target 0.5", "--scheme dog --redundancy 0.5" + batched, true, true},
	{"geth", "geth", "--scheme geth", true, false},
	{"shrec", "Shrec", "--scheme shrec" + batched, true, false},
	{"bitcoin", "Bitcoin", "--scheme bitcoin" + batched, true, false},
}

func (e entrant) label() string {
	if e.model {
		return e.title + " (model)"
	}
	return e.title
}

// conditions are the networks on which the schemes meet. The plot shows the first.
var conditions = []struct{ title, flags string }{
	{"all honest", ""}, {"20% silent", "--silent 0.2"}, {"20% turncoats", "--turncoats 0.2"}, {"50% turncoats", "--turncoats 0.5"},
}

// Comparison sets all schemes side by side, on one graph and one workload.
type Comparison struct {
	// Delays and Transactions name files, or are empty.
	Delays, Transactions string
	Nodes                int
	TPS                  float64
	Seed                 uint64
	// Settling is the warm-up of DOG, and Warmup that of the others.
	Warmup, Settling, Duration time.Duration
	// Only, unless empty, names the schemes to run.
	Only     []string
	Progress func(phase string, done float64)
}

// Entrants lists the schemes of a comparison.
func Entrants() []string { return names(entrants) }

func names(schemes []entrant) (names []string) {
	for _, e := range schemes {
		names = append(names, e.name)
	}
	return names
}

// choose returns the schemes that are named, or all if none is.
func choose(schemes []entrant, only []string) ([]entrant, error) {
	for _, name := range only {
		if !slices.Contains(names(schemes), name) {
			return nil, process.Usagef("scheme %q is not known: use %s", name, strings.Join(names(schemes), ", "))
		}
	}
	return slices.DeleteFunc(slices.Clone(schemes), func(e entrant) bool { return len(only) > 0 && !slices.Contains(only, e.name) }), nil
}

func (c Comparison) args(e entrant, condition int) simflags.Args {
	if e.settles {
		c.Warmup = c.Settling
	}
	return simflags.Args{}.With("--nodes %d --seed %d --tps %v --validation-time 1ms --warmup %v --duration %v", c.Nodes, c.Seed, c.TPS, c.Warmup, c.Duration).
		WithFile("--delays", c.Delays).WithFile("--transactions", c.Transactions).With("%s %s", e.flags, conditions[condition].flags)
}

func (c Comparison) command(e entrant, condition int) string {
	_, c.Delays = filepath.Split(c.Delays)
	_, c.Transactions = filepath.Split(c.Transactions)
	return c.args(e, condition).String()
}

// Run adds the chosen schemes' runs to the results, and calls keep after each.
func (c Comparison) Run(ctx context.Context, results Results, keep func() error) error {
	chosen, err := choose(entrants, c.Only)
	if err != nil {
		return err
	}
	var jobs []job
	for _, e := range chosen {
		for i, condition := range conditions {
			jobs = append(jobs, job{c.args(e, i), c.command(e, i), e.name + ", " + condition.title})
		}
	}
	return results.add(ctx, jobs, c.Progress, keep)
}

// Table returns, in Markdown, the results that have this comparison's settings.
// A cell holds the mean latency, the wire overhead, and the delivery if it is not full.
func (c Comparison) Table(results Results) string {
	var table strings.Builder
	table.WriteString("| scheme |")
	for _, condition := range conditions {
		fmt.Fprintf(&table, " %s |", condition.title)
	}
	fmt.Fprintf(&table, "\n|---|%s\n", strings.Repeat("---|", len(conditions)))
	for _, e := range entrants {
		row, measured := "| "+e.label()+" |", false
		for i := range conditions {
			if r, known := results[c.command(e, i)]; known {
				row, measured = row+" "+figures(r), true
			}
			row += " |"
		}
		if measured {
			table.WriteString(row + "\n")
		}
	}
	return table.String()
}

func figures(r report.Report) string {
	text := fmt.Sprintf("%.0f ms, %.2f", 1e3*r.LatencyMean, r.WireOverhead)
	if r.Delivery < 1 {
		text += ", " + report.Percent(r.Delivery) + " delivered"
	}
	return text
}

// Plot returns an SVG picture of latency against wire bytes, when all nodes are honest.
func (c Comparison) Plot(results Results) []byte {
	s := scatter{
		title: fmt.Sprintf("%d simulated nodes, %v transactions per second. Lower left is better.", c.Nodes, c.TPS),
		x:     "bytes on the wire per byte delivered", y: "mean latency (ms)",
	}
	for _, e := range entrants {
		if r := results[c.command(e, 0)]; r.WireOverhead > 0 && r.LatencyMean > 0 {
			s.marks = append(s.marks, mark{
				x: r.WireOverhead, y: 1e3 * r.LatencyMean, hollow: e.model, label: e.label(),
				figures: figures(r),
			})
		}
	}
	return s.svg()
}
