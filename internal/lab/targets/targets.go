// Package targets measures the default profile against the figures that it promises.
package targets

import (
	"context"
	"iter"
	"slices"
	"strings"
	"time"

	"github.com/strokkur/strokkur/internal/base/process"
	"github.com/strokkur/strokkur/internal/lab/sim"
	"github.com/strokkur/strokkur/internal/lab/simflags"
)

// Options choose the cases and their size.
type Options struct {
	// Delays and Transactions name files. Settings are as for sim's --set.
	Delays                       string
	Transactions, Settings, Only []string
	Nodes                        int
	Seeds                        uint64
	Warmup, Duration             time.Duration
	Progress                     func(phase string, done float64)
}

// Figure is a measurement and the most that it may be.
type Figure struct {
	Name  string  `json:"name"`
	Value float64 `json:"value"`
	Limit float64 `json:"limit"`
}

// Met reports whether the figure is within its limit.
func (f Figure) Met() bool { return f.Value <= f.Limit }

// Outcome is one run of one case.
type Outcome struct {
	Case    string     `json:"case"`
	Command string     `json:"command"`
	Met     bool       `json:"met"`
	Figures []Figure   `json:"figures"`
	Result  sim.Result `json:"result"`
}

// target is a case. Its judge gets the results of its own run and then of its references.
type target struct {
	name       string
	args       simflags.Args
	references []simflags.Args
	judge      func(r sim.Result, references []sim.Result) []Figure
}

// Names lists the cases.
func Names() string { return strings.Join(names(), ", ") }

func names() (names []string) {
	for _, t := range table(Options{Transactions: []string{""}}, 1) {
		names = append(names, t.name)
	}
	return slices.Compact(names)
}

// Run yields each run's outcome in turn. An error is the last thing yielded.
func Run(ctx context.Context, o Options) iter.Seq2[Outcome, error] {
	return func(yield func(Outcome, error) bool) {
		if err := o.check(); err != nil {
			yield(Outcome{}, err)
			return
		}
		for seed := range o.Seeds {
			for _, t := range o.chosen(seed + 1) {
				if outcome, err := o.run(ctx, t); !yield(outcome, err) || err != nil {
					return
				}
			}
		}
	}
}

func (o Options) chosen(seed uint64) []target {
	return slices.DeleteFunc(table(o, seed), func(t target) bool { return len(o.Only) > 0 && !slices.Contains(o.Only, t.name) })
}

// check finds in a moment what would otherwise end the last run.
func (o Options) check() error {
	for _, name := range o.Only {
		if !slices.Contains(names(), name) {
			return process.Usagef("case %q is not known: use %s", name, Names())
		}
	}
	switch {
	case o.Seeds == 0:
		return process.Usagef("seeds is 0: it must be at least 1")
	case slices.Contains(o.Only, "sizes") && len(o.Transactions) == 0:
		return process.Usagef("the case sizes needs --transactions")
	}
	for _, t := range o.chosen(1) {
		if _, err := t.args.Config(); err != nil {
			return err
		}
	}
	return nil
}

func (o Options) run(ctx context.Context, t target) (Outcome, error) {
	var results []sim.Result
	for _, args := range append([]simflags.Args{t.args}, t.references...) {
		c, err := args.Config()
		if err != nil {
			return Outcome{}, err
		}
		if o.Progress != nil {
			c.Progress = func(phase string, done float64) { o.Progress(t.name+": "+phase, done) }
		}
		result, err := sim.Run(ctx, c)
		if err != nil {
			return Outcome{}, err
		}
		results = append(results, result)
	}
	r := results[0]
	figures := append([]Figure{
		{"share undelivered", 1 - r.Delivery, 0},
		{"wrong, duplicates and sanctions", float64(r.Wrong+r.Duplicates) + float64(r.Sanctions), 0},
	}, t.judge(r, results[1:])...)
	met := !slices.ContainsFunc(figures, func(f Figure) bool { return !f.Met() })
	return Outcome{Case: t.name, Command: t.args.String(), Met: met, Figures: figures, Result: r}, nil
}
