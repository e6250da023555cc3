package main

import (
	"fmt"
	"io"
	"runtime"
	"slices"
)

var figures = []struct {
	name string
	of   func(needs) float64
}{
	{"peak memory, MiB", func(n needs) float64 { return n.memoryMiB }},
	{"CPU, % of a core", func(n needs) float64 { return n.corePercent }},
	{"download, Mbit/s", func(n needs) float64 { return n.mbitIn }},
	{"upload, Mbit/s", func(n needs) float64 { return n.mbitOut }},
}

// report prints each sum beside the least, mean and most of the nodes. The error is the sum's, against the mean.
func report(w io.Writer, t *trial, m measurement) {
	fmt.Fprintf(w, "%d transactions of %d bytes per second, %d links, seed %d; machine's load %.1f on %d cores\n",
		t.tps, t.size, t.links, t.seed, m.machineLoad, runtime.NumCPU())
	fmt.Fprintf(w, "%-18s%9s%9s%9s%9s%8s\n", "", "sum", "least", "mean", "most", "error")
	for _, figure := range figures {
		var values []float64
		var mean float64
		for _, n := range m.nodes {
			values = append(values, figure.of(n))
			mean += figure.of(n) / float64(len(m.nodes))
		}
		sum := figure.of(t.predict())
		fmt.Fprintf(w, "%-18s%9.2f%9.2f%9.2f%9.2f%+7.0f%%\n", figure.name, sum, slices.Min(values), mean, slices.Max(values), 100*(sum/mean-1))
	}
}
