package scenario

import (
	"fmt"
	"time"
)

// Windowed is a load on a full mesh, whose nodes take turns to submit while no
// more than Window transactions are undelivered.
type Windowed struct {
	Nodes, Window    int
	Warmup, Duration time.Duration
}

// Run names one turn of the load.
func (w Windowed) Run(turn int) string { return fmt.Sprintf("%d-%d-turn%d", w.Nodes, w.Window, turn) }

// Validating has the cases of that benchmark. bench/run lists them too.
var Validating = []Windowed{
	{Nodes: 17, Window: 300, Warmup: 4 * time.Second, Duration: 8 * time.Second},
	{Nodes: 17, Window: 1000, Warmup: 4 * time.Second, Duration: 8 * time.Second},
	{Nodes: 17, Window: 4000, Warmup: 4 * time.Second, Duration: 8 * time.Second},
	{Nodes: 2, Window: 8000, Warmup: 4 * time.Second, Duration: 8 * time.Second},
}

// Open is a load on a full mesh that keeps its Rate, whatever arrives.
type Open struct {
	Nodes int
	Rate  float64
	// Drain is the longest that deliveries are awaited once the load has ended.
	Warmup, Duration, Drain time.Duration
	Seed                    uint64
}
