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
	// Early, unless zero, is how much of Duration is also timed by itself, to
	// show whether latency grows as a node ages.
	Early time.Duration
	// Loss is the share of packets lost in each direction of a hub's links.
	Loss float64
	// Seed decides the arrivals.
	Seed uint64
	// GOGC is that variable's value in a hub's process. Empty leaves the
	// collector to the system.
	GOGC string
}

// Batches are how many transactions one call submits in the rate benchmark.
var Batches = []int{1, 100}

// The loads of the other loopback benchmarks.
var (
	Mesh = []Loopback{
		{ID: "500", Nodes: 8, Rate: 500, Size: 128, Warmup: 2 * time.Second, Duration: 8 * time.Second},
		{ID: "2500", Nodes: 8, Rate: 2500, Size: 128, Warmup: 2 * time.Second, Duration: 8 * time.Second},
		{ID: "blobs", Nodes: 8, Rate: 10, Size: 131_272, Warmup: 2 * time.Second, Duration: 8 * time.Second},
	}
	Idle = []Loopback{{ID: "idle", Nodes: 16, Size: 128, Warmup: 5 * time.Second, Duration: 20 * time.Second}}
	// Memory outlasts twice the default retention, for which a transaction is recognised.
	Memory = []Loopback{
		{ID: "small", Nodes: 4, Rate: 10_000, Size: 128, Warmup: 5 * time.Second, Duration: 325 * time.Second, Early: time.Minute},
		{ID: "run", Nodes: 16, Rate: 10_000, Size: 128, Warmup: 5 * time.Second, Duration: 325 * time.Second, Early: time.Minute},
		{ID: "embedded", Nodes: 16, Rate: 10_000, Size: 128, Warmup: 5 * time.Second, Duration: 325 * time.Second, Early: time.Minute, GOGC: "100"},
	}
	// Lossy is a star whose outer nodes have no second peer to make up for a lost packet.
	Lossy = []Loopback{
		{ID: "1000", Nodes: 16, Rate: 1000, Size: 128, Warmup: 5 * time.Second, Duration: time.Minute, Loss: 0.01},
		{ID: "10000", Nodes: 16, Rate: 10_000, Size: 128, Warmup: 5 * time.Second, Duration: time.Minute, Loss: 0.01},
	}
	// Scaling is a base, and then ten times each of its dimensions.
	Scaling = []Loopback{
		{ID: "base", Nodes: 4, Rate: 1000, Size: 128, Warmup: 3 * time.Second, Duration: 15 * time.Second},
		{ID: "load", Nodes: 4, Rate: 10_000, Size: 128, Warmup: 3 * time.Second, Duration: 15 * time.Second},
		{ID: "links", Nodes: 40, Rate: 1000, Size: 128, Warmup: 3 * time.Second, Duration: 15 * time.Second},
		{ID: "size", Nodes: 4, Rate: 1000, Size: 1280, Warmup: 3 * time.Second, Duration: 15 * time.Second},
	}
)
