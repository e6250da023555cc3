// Package scenario makes the graphs, delays and workloads that both systems
// are given. Equal seeds give equal scenarios.
package scenario

import (
	"errors"
	"math"
	"math/rand/v2"
	"path/filepath"
	"time"
)

// The race's network.
const (
	Nodes  = 50
	Degree = 16
)

// Scenario is all that a run on the simulated network depends on.
type Scenario struct {
	Seed   uint64
	Edges  []Edge
	Delays [][]time.Duration
	// Loss is the share of packets lost once the load has begun.
	Loss float64
	// Silent marks the nodes whose validator ignores every transaction.
	Silent   []bool
	Workload Workload
	Arrivals []Arrival
	// Warmup is how long the load runs before latency is measured.
	Warmup time.Duration
	// Tail is how long bytes are still counted after the last submission, even
	// if everything has arrived.
	Tail time.Duration
}

// Load is an offered load.
type Load struct {
	// Transactions is "128" or "ethereum", and Level is "low" or "high".
	Transactions, Level string
	Rate                float64
	Warmup, Duration    time.Duration
}

// Fault is what is wrong with the network.
type Fault struct {
	Name         string
	Loss, Silent float64
}

// Case is one row of the race.
type Case struct {
	Load
	Fault
}

// tail outlasts gossipsub's three rounds of gossip about a message.
const tail = 4 * time.Second

// Cases returns every case of the race.
func Cases() (cases []Case) {
	for _, load := range []Load{
		{"128", "high", 1000, time.Second, 2 * time.Second},
		{"ethereum", "high", 800, time.Second, 1500 * time.Millisecond},
		{"128", "low", 20, 2 * time.Second, 10 * time.Second},
		{"ethereum", "low", 20, 2 * time.Second, 10 * time.Second},
	} {
		for _, fault := range []Fault{{Name: "clean"}, {Name: "loss", Loss: 0.01}, {Name: "silent", Silent: 0.2}} {
			cases = append(cases, Case{load, fault})
		}
	}
	return cases
}

// ID names the case, as in "ethereum-high-loss".
func (c Case) ID() string { return c.Transactions + "-" + c.Level + "-" + c.Name }

// Build makes the case's scenario from the files in a data directory.
func (c Case) Build(data string, seed uint64) (s Scenario, err error) {
	stream := func(n uint64) *rand.Rand { return rand.New(rand.NewPCG(seed, n)) }
	s = Scenario{
		Seed: seed, Edges: Regular(Nodes, Degree, stream(1)), Loss: c.Loss,
		Silent: make([]bool, Nodes), Workload: Random(128), Warmup: c.Warmup, Tail: tail,
	}
	for _, node := range stream(2).Perm(Nodes)[:int(math.Round(c.Silent*Nodes))] {
		s.Silent[node] = true
	}
	if !connected(s.Edges, s.Silent) {
		return s, errors.New("with this seed, the silent nodes cut the network in two")
	}
	s.Arrivals = Poisson(c.Rate, c.Warmup+c.Duration, Honest(s.Silent), stream(3))
	if c.Transactions == "ethereum" {
		txs, err := ReadTransactions(filepath.Join(data, "ethereum-a.hex"))
		if err != nil {
			return s, err
		}
		s.Workload = Cycle(txs, stream(4))
	}
	s.Delays, err = ReadDelays(filepath.Join(data, "city-delays.csv"), Nodes)
	return s, err
}

// AgreementRates are the loads, in transactions a second, at which sim is
// compared with real QUIC.
var AgreementRates = []float64{100, 1000, 2500}
