package scenario

import "time"

// Loopback is a load on real sockets.
type Loopback struct {
	ID string
	// Nodes is the size of a full mesh, or how many nodes link to a hub.
	Nodes            int
	Rate             float64
	Size             int
	Warmup, Duration time.Duration
	// GOGC is that variable's value in a hub's process. Empty leaves the
	// collector to the system.
	GOGC string
}

// Batches are how many transactions one call submits in the rate benchmark.
var Batches = []int{1, 100}

// The loads of the other loopback benchmarks.
var (
	Mesh = []Loopback{
		{"500", 8, 500, 128, 2 * time.Second, 8 * time.Second, ""},
		{"2500", 8, 2500, 128, 2 * time.Second, 8 * time.Second, ""},
	}
	Idle = []Loopback{{"idle", 16, 0, 128, 5 * time.Second, 20 * time.Second, ""}}
	// Memory outlasts twice the default retention, for which a transaction is recognised.
	Memory = []Loopback{
		{"run", 16, 10_000, 128, 5 * time.Second, 325 * time.Second, ""},
		{"embedded", 16, 10_000, 128, 5 * time.Second, 325 * time.Second, "100"},
	}
	// Scaling is a base, and then ten times each of its dimensions.
	Scaling = []Loopback{
		{"base", 4, 1000, 128, 3 * time.Second, 15 * time.Second, ""},
		{"load", 4, 10_000, 128, 3 * time.Second, 15 * time.Second, ""},
		{"links", 40, 1000, 128, 3 * time.Second, 15 * time.Second, ""},
		{"size", 4, 1000, 1280, 3 * time.Second, 15 * time.Second, ""},
	}
)
