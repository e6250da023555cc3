// Command gossipsub is gossipsub's side of the benchmarks. bench/run starts it.
package main

import "github.com/strokkur/strokkur/bench/internal/harness"

var system = harness.System{Name: "gossipsub", Start: start}

func main() { harness.Main(system, nil) }
