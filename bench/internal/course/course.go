// Package course lays out the race, with the simulator's own graphs and the
// node's own file readers. It is apart from the harness, which must import
// nothing of Strokkur so that it also builds against the release.
package course

import (
	"fmt"
	"math"
	"math/rand/v2"
	"path/filepath"
	"slices"
	"time"

	"github.com/strokkur/strokkur/bench/internal/scenario"
	"github.com/strokkur/strokkur/internal/format/delayfile"
	"github.com/strokkur/strokkur/internal/format/txfile"
	"github.com/strokkur/strokkur/internal/lab/topology"
)

const (
	nodes, degree = 50, 16
	// validation is what each node takes to judge each transaction.
	validation = time.Millisecond
	// tail outlasts gossipsub's three rounds of gossip about a message.
	tail = 4 * time.Second
	// maxSize is the largest message that both systems take by default.
	maxSize = 1 << 20
)

// Build makes a case's scenario from the files in a data directory.
func Build(c scenario.Case, data string, seed uint64) (s scenario.Scenario, err error) {
	stream := func(n uint64) *rand.Rand { return rand.New(rand.NewPCG(seed, n)) }
	delays, err := Delays(data)
	if err != nil {
		return s, err
	}
	s = scenario.Scenario{
		Seed: seed, Edges: Edges(topology.New(topology.Regular, nodes, degree, stream(1))),
		Delays: scenario.Delays(nodes, delays.Delay), Loss: c.Loss, Silent: make([]bool, nodes),
		Validation: validation, Workload: scenario.Random(128), Warmup: c.Warmup, Tail: tail,
	}
	for _, node := range stream(2).Perm(nodes)[:int(math.Round(c.Silent*nodes))] {
		s.Silent[node] = true
	}
	s.Arrivals = scenario.Poisson(c.Rate, c.Warmup+c.Duration, scenario.Honest(s.Silent), stream(3))
	if c.Transactions == "ethereum" {
		txs, err := transactions(filepath.Join(data, "ethereum-a.hex"))
		if err != nil {
			return s, err
		}
		s.Workload = scenario.Cycle(txs, stream(4))
	}
	return s, nil
}

// Delays reads a data directory's city delays.
func Delays(data string) (*delayfile.Table, error) {
	path := filepath.Join(data, "city-delays.csv")
	table, err := delayfile.ReadFile(path)
	if err == nil && table.Cities() < nodes {
		return nil, fmt.Errorf("%s has %d cities, and %d are needed", path, table.Cities(), nodes)
	}
	return table, err
}

// Edges gives one of the simulator's graphs to the harness.
func Edges(graph []topology.Edge) (edges []scenario.Edge) {
	for _, e := range graph {
		edges = append(edges, scenario.Edge(e))
	}
	return edges
}

func transactions(path string) ([][]byte, error) {
	txs, err := txfile.ReadFile(path, maxSize)
	if slices.ContainsFunc(txs, func(tx []byte) bool { return scenario.Number(tx) < 0 }) {
		return nil, fmt.Errorf("%s has a transaction too short to be numbered", path)
	}
	return txs, err
}
