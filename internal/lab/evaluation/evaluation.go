// Package evaluation reruns the paper's experiments, with the default profile
// added, and reports them as one HTML page.
package evaluation

import (
	"cmp"
	"context"
	"fmt"
	"runtime"
	"slices"
	"strings"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/strokkur/strokkur/internal/base/process"
	"github.com/strokkur/strokkur/internal/lab/sim"
	"github.com/strokkur/strokkur/internal/lab/simflags"
)

// Options choose the experiments and their size.
type Options struct {
	// Size is "quick" or "full".
	Size string
	// Delays, if set, names a file of city delays.
	Delays string
	// Only, unless empty, names the experiments to run.
	Only []string
	Seed uint64
	// Duration, unless zero, replaces the size's measured time.
	Duration time.Duration
	// Progress, if set, is called often, by one goroutine at a time.
	Progress func(phase string, done float64)
}

// size is how large the experiments are.
type size struct {
	nodes, degree    int
	tps              float64
	warmup, duration time.Duration
	parallel         bool
	settings         string

	trials, starts   int
	settling         time.Duration // of the two senders
	loads, silent    []float64
	censored         []float64
	windows, scales  []int
	scaleTPS         float64
	stepUp, stepDown time.Duration
}

var sizes = map[string]size{
	"quick": {
		nodes: 36, degree: 8, tps: 800, warmup: 3 * time.Second, duration: 3 * time.Second, parallel: true,
		trials: 5, starts: 2, settling: 200 * time.Second, loads: []float64{370, 1500, 3500}, silent: []float64{0, 0.04, 0.25, 0.5},
		censored: []float64{0.01, 0.2}, windows: []int{25, 50, 100}, scales: []int{36, 60, 100}, scaleTPS: 200,
		stepUp: 4 * time.Second, stepDown: 4 * time.Second,
	},
	"full": {
		nodes: 250, degree: 16, tps: 2500, warmup: 20 * time.Second, duration: 100 * time.Second,
		// Nothing is cut off here, so this changes only the memory that a run needs.
		settings: "--set RetentionBytes=16777216",
		trials:   25, starts: 3, settling: 1000 * time.Second, loads: []float64{370, 750, 1500, 2500, 3500}, silent: []float64{0, 0.04, 0.1, 0.2, 0.3, 0.4, 0.5},
		censored: []float64{0.001, 0.01, 0.2}, windows: []int{10, 25, 50, 100}, scales: []int{250, 1000, 4000}, scaleTPS: 400,
		stepUp: 30 * time.Second, stepDown: 100 * time.Second,
	},
}

type experiment struct {
	name, title string
	run         func(*section)
}

var experiments = []experiment{
	{"codes", "Windowed and block LT codes", codes},
	{"senders", "Two senders converge", senders},
	{"load", "19 nodes, by load", byLoad},
	{"schemes", "Latency against overhead", schemes},
	{"silent", "Silent nodes", silence},
	{"censors", "Distributed censors", distributedCensors},
	{"hubs", "Zero-delay censors", zeroDelayCensors},
	{"scale", "Larger networks", scale},
	{"steps", "Load steps", steps},
}

// Names lists the experiments.
func Names() (names []string) {
	for _, e := range experiments {
		names = append(names, e.name)
	}
	return names
}

// Check names the first option that cannot work.
func (o Options) Check() error {
	if _, known := sizes[o.Size]; !known {
		return process.Usagef("size %q is not known: use quick or full", o.Size)
	}
	for _, name := range o.Only {
		if !slices.Contains(Names(), name) {
			return process.Usagef("experiment %q is not known: use %s", name, strings.Join(Names(), ", "))
		}
	}
	_, err := o.drawn().WithFile("--delays", o.Delays).Config()
	return err
}

// MostNodes is the size of the usual network.
func (o Options) MostNodes() int { return sizes[o.Size].nodes }

// drawn is the usual run, on log-normal delays.
func (o Options) drawn() simflags.Args {
	s := sizes[o.Size]
	return simflags.Args{}.With("--nodes %d --degree %d --seed %d --tps %v --warmup %v --duration %v %s",
		s.nodes, s.degree, o.Seed, s.tps, s.warmup, cmp.Or(o.Duration, s.duration), s.settings)
}

// Run carries out the experiments.
func Run(ctx context.Context, o Options) (*Report, error) {
	if err := o.Check(); err != nil {
		return nil, err
	}
	report := &Report{options: o}
	group, ctx := errgroup.WithContext(ctx)
	if group.SetLimit(1); sizes[o.Size].parallel {
		group.SetLimit(runtime.GOMAXPROCS(0))
	}
	var mu sync.Mutex
	for _, e := range experiments {
		if len(o.Only) > 0 && !slices.Contains(o.Only, e.name) {
			continue
		}
		s := &section{Name: e.name, Title: e.title, size: sizes[o.Size], ctx: ctx, seed: o.Seed, drawn: o.drawn()}
		s.base = s.drawn.WithFile("--delays", o.Delays)
		s.progress = func(phase string, done float64) {
			mu.Lock()
			defer mu.Unlock()
			if o.Progress != nil {
				o.Progress(fmt.Sprintf("%s, run %d: %s", e.name, len(s.Runs)+1, phase), done)
			}
		}
		report.sections = append(report.sections, s)
		group.Go(func() error {
			e.run(s)
			return s.err
		})
	}
	return report, group.Wait()
}

// section is one experiment, under way and then reported.
type section struct {
	Name, Title, Note string
	Charts            []*chart
	Comparisons       []comparison
	Runs              []record

	size
	ctx         context.Context
	seed        uint64
	base, drawn simflags.Args
	progress    func(phase string, done float64)
	err         error // the first; later runs are skipped
}

type comparison struct{ What, Paper, Ours, Default string }

type record struct {
	Command string
	sim.Result
}

func (s *section) simulate(args simflags.Args) (result sim.Result) {
	if s.err != nil {
		return result
	}
	c, err := args.Config()
	if c.Progress = s.progress; err == nil {
		result, err = sim.Run(s.ctx, c)
	}
	s.Runs, s.err = append(s.Runs, record{args.String(), result}), err
	return result
}

// both simulates with the paper profile and with the default one.
func (s *section) both(args simflags.Args) [2]sim.Result {
	return [2]sim.Result{s.simulate(args.With("--profile paper")), s.simulate(args)}
}

// profiles names both's results.
var profiles = [2]string{"paper profile", "default profile"}

// compare sets one of the paper's figures beside that of each profile.
func (s *section) compare(what, paper string, results [2]sim.Result, m metric) {
	s.Comparisons = append(s.Comparisons, comparison{what, paper, m.show(m.of(results[0])), m.show(m.of(results[1]))})
}

// note is compare for a figure that is not a profile's.
func (s *section) note(what, paper, format string, ours ...any) {
	s.Comparisons = append(s.Comparisons, comparison{What: what, Paper: paper, Ours: fmt.Sprintf(format, ours...)})
}
