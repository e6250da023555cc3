package scenario

import (
	"fmt"
	"time"
)

// Seeds is how many times each case of the race is run, each with its own
// graph, arrivals and losses.
const Seeds = 3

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

// Cases returns every case of the race.
func Cases() (cases []Case) {
	for _, load := range []Load{
		{"128", "high", 1000, 2 * time.Second, 2 * time.Second},
		{"ethereum", "high", 800, 2 * time.Second, 2 * time.Second},
		{"128", "low", 20, 30 * time.Second, 30 * time.Second},
		{"ethereum", "low", 20, 30 * time.Second, 30 * time.Second},
	} {
		for _, fault := range []Fault{{Name: "clean"}, {Name: "loss", Loss: 0.01}, {Name: "silent", Silent: 0.2}} {
			cases = append(cases, Case{load, fault})
		}
	}
	return cases
}

// ID names the case, as in "ethereum-high-loss".
func (c Case) ID() string { return c.Transactions + "-" + c.Level + "-" + c.Name }

// Run names the case with one seed, as in "ethereum-high-loss-seed2".
func (c Case) Run(seed uint64) string { return fmt.Sprint(c.ID(), "-seed", seed) }

// Tuning is a way to set up gossipsub. The zero Tuning is gossipsub as it comes.
type Tuning struct {
	Name string
	// Flood sends a node's own messages to all its peers, and not only its mesh.
	Flood bool
	// DontWant sends IDONTWANT for messages of every size, and not only from 1 KiB.
	DontWant bool
	// Batch, unless zero, has a node publish and forward only once in this
	// time, so that its messages share packets.
	Batch time.Duration
}

// Tunings are raced in every case.
var Tunings = []Tuning{
	{},
	{Name: "flood", Flood: true},
	{Name: "idontwant", DontWant: true},
	{Name: "batch", Batch: 10 * time.Millisecond},
	{Name: "both", Flood: true, Batch: 10 * time.Millisecond},
}

// System is the name under which the tuning's results are stored.
func (t Tuning) System() string {
	if t.Name == "" {
		return "gossipsub"
	}
	return "gossipsub-" + t.Name
}

// AgreementRates are the loads, in transactions per second, at which sim is
// compared with real QUIC.
var AgreementRates = []float64{100, 1000, 2500}
