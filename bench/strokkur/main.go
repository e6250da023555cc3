// Command strokkur is Strokkur's side of the benchmarks. bench/run starts it.
package main

import (
	"github.com/strokkur/strokkur/bench/internal/course"
	"github.com/strokkur/strokkur/bench/internal/harness"
	"github.com/strokkur/strokkur/bench/strokkur/contestant"
	"github.com/strokkur/strokkur/internal/base/process"
)

var system = harness.System{Name: "strokkur", Start: contestant.Start, Prepare: process.TuneCollector}

func main() {
	harness.Main(system, map[string]harness.Part{"race": harness.Races(system, course.Build), "agreement": agreement, "overload": overloaded})
}
