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
		r, err := rate(system, batch, window, length)
		if err != nil {
			return best, fmt.Errorf("with %d in flight: %w", window, err)
		}
		if best.ByWindow[window] = r.PerSecond; r.PerSecond > best.PerSecond {
			best.PerSecond, best.CPU = r.PerSecond, r.CPU
		}
	}
	return best, nil
}

// rate submits 128-byte transactions to one of two nodes as fast as the other's
// subscriber gets them. The clock stops when the last has arrived.
func rate(system System, batch, window int, length time.Duration) (r results.Rate, err error) {
	const size = 128
	runtime.GC()
	l := &ledger{workload: scenario.Random(size)}
	nodes, err := startCluster(system, 2, func(node int) (Options, error) { return Options{Deliver: l.subscriber(node)}, nil })
	if err != nil {
		return r, err
	}
	defer func() { err = errors.Join(err, nodes.close()) }()
	if err := nodes.link(scenario.Complete(2)); err != nil {
		return r, err
	}
	time.Sleep(loopbackMeshTime)

	before, beforeErr := ownCPU()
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
			return r, err
		}
		submitted += batch
	}
	l.await(submitted)
	if arrived := int(l.pairs.Load()); arrived != submitted {
		return r, fmt.Errorf("%d of %d transactions arrived", arrived, submitted)
	}
	after, afterErr := ownCPU()
	r.PerSecond, r.CPU = float64(submitted)/l.elapsed().Seconds(), (after-before).Seconds()/float64(submitted)
	return r, errors.Join(beforeErr, afterErr, l.check(), nodes.check())
}
