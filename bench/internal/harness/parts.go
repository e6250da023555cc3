package harness

import (
	"fmt"
	"runtime"
	"time"

	"github.com/strokkur/strokkur/bench/internal/results"
	"github.com/strokkur/strokkur/bench/internal/scenario"
)

// rateTime is how long each window is tried.
const rateTime = 3 * time.Second

func commonParts() map[string]Part {
	return map[string]Part{
		"rate":    func(r *Run) error { return r.Profiled(r.rates) },
		"mesh":    func(r *Run) error { return r.Profiled(r.meshes) },
		"idle":    func(r *Run) error { return r.stars(scenario.Idle) },
		"memory":  func(r *Run) error { return r.stars(scenario.Memory) },
		"lossy":   func(r *Run) error { return r.stars(scenario.Lossy) },
		"scaling": func(r *Run) error { return r.stars(scenario.Scaling) },
	}
}

// Builder makes the scenario of a case from a data directory and a seed.
type Builder func(c scenario.Case, data string, seed uint64) (scenario.Scenario, error)

// Races is the part that runs one system's side of the race. It runs every case
// with one seed before any with the next.
func Races(system System, build Builder) Part {
	return func(r *Run) error {
		// Virtual time moves only when every goroutine waits, so a second core
		// would do little but spin.
		runtime.GOMAXPROCS(1)
		r.System, r.part = system, "race"
		return r.Profiled(func() error { return r.races(build) })
	}
}

func (r *Run) races(build Builder) error {
	for seed := r.Seed; seed < r.Seed+scenario.Seeds; seed++ {
		for _, c := range scenario.Cases() {
			c.Duration = r.Stretch(c.Duration)
			if err := Measure(r, c.Run(seed), func() (results.Race, error) {
				s, err := build(c, r.Data, seed)
				if err != nil {
					return results.Race{}, err
				}
				return Race(r.T, r.System, s)
			}); err != nil {
				return err
			}
		}
	}
	return nil
}

func (r *Run) rates() error {
	for _, batch := range scenario.Batches {
		if err := Measure(r, fmt.Sprint("batch-", batch), func() (results.Rate, error) {
			return bestRate(r.System, batch, r.Stretch(rateTime))
		}); err != nil {
			return err
		}
	}
	return nil
}

func (r *Run) meshes() error { return r.costs(scenario.Mesh, Mesh) }

func (r *Run) stars(loads []scenario.Loopback) error {
	return r.costs(loads, func(system System, load scenario.Loopback) (results.Cost, error) {
		return star(system, load, r.profile)
	})
}

func (r *Run) costs(loads []scenario.Loopback, measure func(System, scenario.Loopback) (results.Cost, error)) error {
	for _, load := range loads {
		load.Duration, load.Early = r.Stretch(load.Duration), r.Stretch(load.Early)
		if err := Measure(r, load.ID, func() (results.Cost, error) { return measure(r.System, load) }); err != nil {
			return err
		}
	}
	return nil
}
