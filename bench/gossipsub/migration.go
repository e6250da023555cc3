package main

import (
	"runtime"

	"github.com/strokkur/strokkur/bench/internal/course"
	"github.com/strokkur/strokkur/bench/internal/harness"
	"github.com/strokkur/strokkur/bench/internal/results"
	"github.com/strokkur/strokkur/bench/internal/scenario"
)

func migrationParts() map[string]harness.Part {
	return map[string]harness.Part{
		"migration":      func(r *harness.Run) error { return r.Profiled(func() error { return raceMigrations(r) }) },
		"migration-mesh": func(r *harness.Run) error { return r.Profiled(func() error { return meshMigrations(r) }) },
	}
}

// migrating returns a system whose marked nodes run codedsub.
func migrating(m scenario.Migration, upgraded []bool) harness.System {
	return harness.System{Start: func(o harness.Options) (harness.Node, error) {
		if upgraded[o.Number] {
			return startUpgraded(o, m.Tuning, m.Transport == "tcp")
		}
		return start(o, m.Tuning, m.Transport == "tcp")
	}}
}

func raceMigrations(r *harness.Run) error {
	runtime.GOMAXPROCS(1) // As in the race.
	c := scenario.MigrationCase
	c.Duration = r.Stretch(c.Duration)
	for seed := r.Seed; seed < r.Seed+scenario.Seeds; seed++ {
		for _, m := range scenario.Migrations() {
			if err := harness.Measure(r, m.Run(seed), func() (results.Race, error) {
				s, err := course.Build(c, r.Data, seed)
				if err != nil {
					return results.Race{}, err
				}
				return harness.Race(r.T, migrating(m, m.Choose(len(s.Delays), seed)), s)
			}); err != nil {
				return err
			}
		}
	}
	return nil
}

// meshMigrations takes the two sides in turn, so that both meet the same machine.
func meshMigrations(r *harness.Run) error {
	load := scenario.Mesh[0]
	load.Duration = r.Stretch(load.Duration)
	for load.Seed = r.Seed; load.Seed < r.Seed+scenario.Seeds; load.Seed++ {
		for _, m := range scenario.MeshMigrations {
			if err := harness.Measure(r, m.Run(load.Seed), func() (results.Cost, error) {
				return harness.Mesh(migrating(m, m.Choose(load.Nodes, load.Seed)), load)
			}); err != nil {
				return err
			}
		}
	}
	return nil
}
