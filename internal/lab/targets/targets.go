// Package targets measures the default profile against the figures that it promises.
package targets

import (
	"context"
	"fmt"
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
	Seeds                        []uint
	Warmup, Duration             time.Duration
	Progress                     func(phase string, done float64)
}

// Figure is a measurement and the most that it may be, or the least.
type Figure struct {
	Name    string  `json:"name"`
	Value   float64 `json:"value"`
	Limit   float64 `json:"limit"`
	AtLeast bool    `json:"at_least,omitempty"`
}

// Met reports whether the figure is within its limit.
func (f Figure) Met() bool {
	if f.AtLeast {
		return f.Value >= f.Limit
	}
	return f.Value <= f.Limit
}

func atMost(name string, value, limit float64) Figure {
	return Figure{Name: name, Value: value, Limit: limit}
}

// Outcome is one run of one row.
type Outcome struct {
	Case    string     `json:"case"`
	Row     string     `json:"row"`
	Command string     `json:"command"`
	Met     bool       `json:"met"`
	Figures []Figure   `json:"figures"`
	Result  sim.Result `json:"result"`
}

// judge gets the results of a row's own run and of its references.
type judge func(r sim.Result, references []sim.Result) []Figure

// target is a row.
type target struct {
	name       string
	args       simflags.Args
	references []simflags.Args
	judge      judge
	// sheds is true where the load is more than can be delivered.
	sheds bool
}

// under reports whether a name is the row's, or its first parts.
func (t target) under(name string) bool { return strings.HasPrefix(t.name+"/", name+"/") }

func (t target) outcome() Outcome {
	name, _, _ := strings.Cut(t.name, "/")
	return Outcome{Case: name, Row: t.name, Command: t.args.String()}
}

// Names lists the cases.
func Names() string {
	var names []string
	for _, t := range newTable(Options{Transactions: []string{""}}, 1) {
		names = append(names, t.outcome().Case)
	}
	return strings.Join(slices.Compact(names), ", ")
}

// List returns the runs that Run would make, without their figures.
func List(o Options) (runs []Outcome, err error) {
	if err := o.checkNames(); err != nil {
		return nil, err
	}
	for _, t := range o.chosen() {
		runs = append(runs, t.outcome())
	}
	return runs, nil
}

// Run yields each run's outcome in turn. An error is the last thing yielded.
func Run(ctx context.Context, o Options) iter.Seq2[Outcome, error] {
	return func(yield func(Outcome, error) bool) {
		if err := o.check(); err != nil {
			yield(Outcome{}, err)
			return
		}
		for _, t := range o.chosen() {
			if outcome, err := o.run(ctx, t); !yield(outcome, err) || err != nil {
				return
			}
		}
	}
}

func (o Options) chosen() (rows []target) {
	for _, seed := range o.Seeds {
		for _, t := range newTable(o, seed) {
			if len(o.Only) == 0 || slices.ContainsFunc(o.Only, t.under) {
				rows = append(rows, t)
			}
		}
	}
	return rows
}

func (o Options) checkNames() error {
	for _, name := range o.Only {
		switch {
		case slices.ContainsFunc(newTable(o, 1), func(t target) bool { return t.under(name) }):
		case strings.HasSuffix(name, "sizes") && len(o.Transactions) == 0:
			return process.Usagef("the case %s needs --transactions", name)
		default:
			return process.Usagef("case %q is not known: use %s, or a row that --list shows", name, Names())
		}
	}
	return nil
}

// check finds in a moment what would otherwise end the last run.
func (o Options) check() error {
	if err := o.checkNames(); err != nil {
		return err
	}
	o.Seeds = []uint{1}
	for _, t := range o.chosen() {
		if _, err := t.args.Config(); err != nil {
			return fmt.Errorf("%s: %w", t.name, err)
		}
	}
	return nil
}

func (o Options) run(ctx context.Context, t target) (Outcome, error) {
	var results []sim.Result
	var faults Figure
	for i, args := range append([]simflags.Args{t.args}, t.references...) {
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
		if results = append(results, result); i == 0 {
			faults = countFaults(&c, result)
		}
	}
	r, outcome := results[0], t.outcome()
	if outcome.Result = r; !t.sheds {
		outcome.Figures = []Figure{atMost("share undelivered", 1-r.Delivery, 0)}
	}
	outcome.Figures = slices.Concat(outcome.Figures, []Figure{faults}, t.judge(r, results[1:]))
	outcome.Met = !slices.ContainsFunc(outcome.Figures, func(f Figure) bool { return !f.Met() })
	return outcome, nil
}

// countFaults allows a sanction only in a run with nodes that may deserve one.
func countFaults(c *sim.Config, r sim.Result) Figure {
	if c.Faulty > 0 || c.Turncoats > 0 {
		return atMost("wrong, duplicates, wrongly punished", float64(r.Wrong+r.Duplicates+r.WronglyPunished), 0)
	}
	return atMost("wrong, duplicates and sanctions", float64(r.Wrong+r.Duplicates)+float64(r.Sanctions), 0)
}
