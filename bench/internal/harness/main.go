package harness

import (
	"errors"
	"flag"
	"fmt"
	"maps"
	"os"
	"regexp"
	"runtime/pprof"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/strokkur/strokkur/bench/internal/results"
)

// exitNoCase lets bench/run tell a program that -only left nothing from one that failed.
const exitNoCase = 3

// Run is what the command line asked for.
type Run struct {
	// T lets a part enter virtual time.
	T      *testing.T
	System System
	Data   string
	Seed   uint64

	part, out, profile string
	only               *regexp.Regexp
	stretch            float64
	matched, turn      int
}

// Part is a benchmark that the command line can name.
type Part func(*Run) error

// Main is a contestant's program. It has the common parts, and any of its own,
// whose flags ownFlags define.
func Main(system System, own map[string]Part, ownFlags ...func(*flag.FlagSet)) {
	BeHub(system)
	parts := commonParts()
	maps.Copy(parts, own)
	r := &Run{System: system, only: regexp.MustCompile("")}
	flags := flag.NewFlagSet(system.Name, flag.ExitOnError)
	flags.StringVar(&r.Data, "data", "", "the `directory` of city-delays.csv and ethereum-a.hex")
	flags.StringVar(&r.out, "out", "", "the `directory` in which to store results; without it they are only printed")
	flags.StringVar(&r.profile, "cpuprofile", "", "write a CPU profile to this `file`; where a part has a hub, of its last hub")
	flags.Uint64Var(&r.Seed, "seed", 1, "decides the simulated graph, workload and losses; the race also runs the next two")
	flags.Float64Var(&r.stretch, "stretch", 1, "multiply how long each load is measured by this `factor`")
	flags.IntVar(&r.turn, "turn", 1, "the `number` of the turn under which \"validating\" stores its results")
	flags.Func("only", "run only the cases that match this `regexp`", func(pattern string) (err error) {
		r.only, err = regexp.Compile(pattern)
		return err
	})
	for _, define := range ownFlags {
		define(flags)
	}
	flags.Usage = func() {
		fmt.Fprintf(os.Stderr, "usage: %s [flags] %s\n", system.Name, strings.Join(slices.Sorted(maps.Keys(parts)), "|"))
		flags.PrintDefaults()
	}
	_ = flags.Parse(os.Args[1:]) // It exits on an error.
	r.part = flags.Arg(0)
	if flags.NArg() != 1 || parts[r.part] == nil || !(r.stretch > 0) {
		flags.Usage()
		os.Exit(2)
	}

	// Only a test may start a synctest bubble, so the part runs as one.
	os.Args = os.Args[:1]
	testing.Main(regexp.MatchString, []testing.InternalTest{{Name: r.part, F: func(t *testing.T) {
		r.T = t
		err := parts[r.part](r)
		if err == nil && r.matched == 0 {
			fmt.Fprintf(os.Stderr, "%s has no case of %s that matches %q\n", system.Name, r.part, r.only)
			os.Exit(exitNoCase)
		}
		exit(err)
	}}}, nil, nil)
}

// Stretch scales how long a load is measured.
func (r *Run) Stretch(d time.Duration) time.Duration { return time.Duration(float64(d) * r.stretch) }

// Measure takes, prints and stores one case's figures, unless -only leaves it out.
func Measure[F results.Figures](r *Run, id string, measure func() (F, error)) error {
	if !r.only.MatchString(id) {
		return nil
	}
	r.matched++
	began := time.Now()
	figures, err := measure()
	if err != nil {
		return fmt.Errorf("%s %s %s: %w", r.System.Name, r.part, id, err)
	}
	fmt.Fprintf(os.Stderr, "%s %s %s, in %.0f s: %+v\n", r.System.Name, r.part, id, time.Since(began).Seconds(), figures)
	if r.out == "" {
		return nil
	}
	return results.Save(r.out, results.Key{Part: r.part, Case: id, System: r.System.Name}, figures)
}

// Profiled runs work under the CPU profiler, if -cpuprofile asked for that.
func (r *Run) Profiled(work func() error) error { return profiled(r.profile, work) }

func profiled(path string, work func() error) error {
	if path == "" {
		return work()
	}
	file, err := os.Create(path)
	if err != nil {
		return err
	}
	if err = pprof.StartCPUProfile(file); err == nil {
		err = work()
		pprof.StopCPUProfile()
	}
	return errors.Join(err, file.Close())
}

func exit(err error) {
	if err != nil {
		fmt.Fprintln(os.Stderr, "error:", err)
		os.Exit(1)
	}
	os.Exit(0)
}
