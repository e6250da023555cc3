package harness

import (
	"context"
	"errors"
	"fmt"
	"runtime"
	"time"

	"github.com/strokkur/strokkur/bench/internal/results"
	"github.com/strokkur/strokkur/bench/internal/scenario"
)

// loopbackMeshTime is two of gossipsub's heartbeats, and a little.
const loopbackMeshTime = 2200 * time.Millisecond

// windows are the bounds on transactions in flight that bestRate tries.
var windows = []int{1 << 10, 1 << 13, 1 << 16}

// bestRate returns the highest rate of any window. A window at which a
// transaction is lost fails the benchmark.
func bestRate(system System, batch int, length time.Duration) (best results.Rate, err error) {
	best.ByWindow = map[int]float64{}
	for _, window := range windows {
		perSecond, err := rate(system, batch, window, length)
		if err != nil {
			return best, fmt.Errorf("with %d in flight: %w", window, err)
		}
		best.PerSecond, best.ByWindow[window] = max(best.PerSecond, perSecond), perSecond
	}
	return best, nil
}

// rate submits 128-byte transactions to one of two nodes as fast as the other's
// subscriber gets them. The clock stops when the last has arrived.
func rate(system System, batch, window int, length time.Duration) (perSecond float64, err error) {
	const size = 128
	runtime.GC()
	l := &ledger{workload: scenario.Random(size)}
	nodes, err := startCluster(system, 2, func(node int) Options { return Options{Deliver: l.subscriber(node)} })
	if err != nil {
		return 0, err
	}
	defer func() { err = errors.Join(err, nodes.close()) }()
	if err := nodes.link(scenario.Complete(2)); err != nil {
		return 0, err
	}
	time.Sleep(loopbackMeshTime)

	l.begin()
	submitted := 0
	for l.elapsed() < length && submitted+batch <= maxNumber {
		if submitted+batch-int(l.pairs.Load()) > window {
			time.Sleep(100 * time.Microsecond)
			continue
		}
		txs := make([][]byte, batch)
		for i := range txs {
			txs[i] = l.workload(make([]byte, 0, size+8), submitted+i)
		}
		if err := nodes[0].Submit(context.Background(), txs); err != nil {
			return 0, err
		}
		submitted += batch
	}
	l.await(submitted)
	if arrived := int(l.pairs.Load()); arrived != submitted {
		return 0, fmt.Errorf("%d of %d transactions arrived", arrived, submitted)
	}
	return float64(submitted) / l.elapsed().Seconds(), errors.Join(l.check(), nodes.check())
}
