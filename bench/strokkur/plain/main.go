// Command plain has the benchmarks that need only Strokkur's public API. bench/run
// builds it against both the release and today's code, and runs the two by turns.
package main

import (
	"github.com/strokkur/strokkur/bench/internal/harness"
	"github.com/strokkur/strokkur/bench/strokkur/contestant"
)

func main() { harness.Main(harness.System{Name: "strokkur", Start: contestant.Start}, nil) }
