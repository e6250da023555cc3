// Package scenario describes the networks and workloads that both systems are given.
package scenario

import "time"

// Scenario is all that a run on the simulated network depends on.
type Scenario struct {
	Seed   uint64
	Edges  []Edge
	Delays [][]time.Duration
	// Loss is the share of packets lost once the load has begun.
	Loss float64
	// Silent marks the nodes whose validator ignores every transaction.
	Silent []bool
	// Validation is how long the other nodes' validators take to accept one.
	// With zero, they have no validator.
	Validation time.Duration
	Workload   Workload
	Arrivals   []Arrival
	// Warmup is how long the load runs before latency is measured.
	Warmup time.Duration
	// Tail is how long bytes are still counted after the last submission, even
	// if everything has arrived.
	Tail time.Duration
}

// Edge is a link, dialled by its first node.
type Edge [2]int

// Complete returns the graph that links every pair.
func Complete(nodes int) (edges []Edge) {
	for i := range nodes {
		for j := range i {
			edges = append(edges, Edge{i, j})
		}
	}
	return edges
}

// Delays tabulates a function of two nodes.
func Delays(nodes int, delay func(from, to int) time.Duration) [][]time.Duration {
	table := make([][]time.Duration, nodes)
	for from := range nodes {
		for to := range nodes {
			table[from] = append(table[from], delay(from, to))
		}
	}
	return table
}

// Honest lists the nodes that are not silent.
func Honest(silent []bool) (nodes []int) {
	for node, is := range silent {
		if !is {
			nodes = append(nodes, node)
		}
	}
	return nodes
}
