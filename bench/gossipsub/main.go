// Command gossipsub is gossipsub's side of the benchmarks. bench/run starts it.
package main

import (
	"maps"
	"strings"

	"github.com/strokkur/strokkur/bench/internal/course"
	"github.com/strokkur/strokkur/bench/internal/harness"
	"github.com/strokkur/strokkur/bench/internal/scenario"
)

var system = tuned(scenario.Tuning{})

func tuned(t scenario.Tuning) harness.System {
	return harness.System{Name: t.System(), Start: func(o harness.Options) (harness.Node, error) { return start(o, t, false) }}
}

func main() {
	races := map[string]harness.Part{"overload": overloaded, "validating": validating.Validating}
	for _, t := range scenario.Tunings {
		races[strings.TrimSuffix("race-"+t.Name, "-")] = harness.Races(tuned(t), course.Build)
	}
	maps.Copy(races, migrationParts())
	harness.Main(system, races)
}
