package harness

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"runtime"
	"sync"
	"sync/atomic"
	"time"

	"github.com/strokkur/strokkur/bench/internal/results"
	"github.com/strokkur/strokkur/bench/internal/scenario"
)

// limitInterval is how often a Limiter is asked. Asking allocates, so it is seldom.
const limitInterval = 250 * time.Millisecond

// Limiter is a Node that may limit its own upload.
type Limiter interface {
	// Limited reports whether it does so now.
	Limited() bool
}

// FullMesh is a system whose nodes are all linked to all, in this process.
type FullMesh struct {
	System
	// Settle is how long the system needs once its links are up.
	Settle time.Duration
	// Patience is how long nothing may arrive before what is missing counts as
	// lost. Zero means a minute.
	Patience time.Duration
}

// Validating is the part that measures what a delivery costs under each window.
func (m FullMesh) Validating(r *Run) error {
	for _, load := range scenario.Validating {
		load.Duration = r.Stretch(load.Duration)
		if err := Measure(r, load.Run(r.turn), func() (results.Validating, error) { return m.Windowed(load, r.profile) }); err != nil {
			return err
		}
	}
	return nil
}

// Windowed measures one load. It writes a CPU profile of all but the warm-up, unless that path is empty.
func (m FullMesh) Windowed(load scenario.Windowed, profile string) (results.Validating, error) {
	return m.windowed(load, profile, func(w *window, nodes cluster) error { return w.offer(nodes, load.Duration) })
}

// windowed warms the nodes up, and measures from the call of offer until all has arrived.
func (m FullMesh) windowed(load scenario.Windowed, profile string, offer func(*window, cluster) error) (v results.Validating, err error) {
	w := &window{nodes: load.Nodes, size: load.Window, patience: cmp.Or(m.Patience, drainTimeout), start: time.Now()}
	nodes, err := m.start(load.Nodes, w.options)
	if err != nil {
		return v, err
	}
	defer func() { err = errors.Join(err, nodes.close()) }()
	stopWatching := nodes.watchLimits()
	defer func() { v.LimitedNodes = stopWatching() }()

	if err := w.offer(nodes, load.Warmup); err != nil {
		return v, err
	}
	w.await(0)
	err = profiled(profile, func() (err error) {
		v, err = w.measure(func() error { return offer(w, nodes) })
		return err
	})
	return v, errors.Join(err, w.check())
}

func (w *window) measure(offer func() error) (results.Validating, error) {
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	cpuBefore, beforeErr := ownCPU()
	began, early := time.Now(), w.delivered.Load()
	if err := offer(); err != nil {
		return results.Validating{}, err
	}
	inVain := w.await(0)
	elapsed, delivered := time.Since(began)-inVain, w.delivered.Load()
	cpuAfter, afterErr := ownCPU()
	runtime.ReadMemStats(&after)
	deliveries := delivered - early
	if deliveries == 0 {
		return results.Validating{}, errors.New("nothing arrived")
	}
	return results.Validating{
		CPUMicroseconds: ratio((cpuAfter - cpuBefore).Microseconds(), deliveries),
		Allocations:     ratio(int64(after.Mallocs-before.Mallocs), deliveries),
		AllocatedBytes:  ratio(int64(after.TotalAlloc-before.TotalAlloc), deliveries),
		PerSecond:       float64(deliveries) / elapsed.Seconds(),
		Delivery:        ratio(delivered, w.owed()),
	}, errors.Join(beforeErr, afterErr)
}

func (m FullMesh) start(count int, options func(node int) (Options, error)) (cluster, error) {
	if count < 2 {
		return nil, fmt.Errorf("a mesh needs at least 2 nodes, not %d", count)
	}
	runtime.GC()
	nodes, err := startCluster(m.System, count, options)
	if err != nil {
		return nil, err
	}
	if err := nodes.linkAll(); err != nil {
		return nil, errors.Join(err, nodes.close())
	}
	time.Sleep(m.Settle)
	return nodes, nil
}

// linkAll returns when both ends have each link. Connect waits only for the one that dials.
func (c cluster) linkAll() error {
	if err := c.link(scenario.Complete(len(c))); err != nil {
		return err
	}
	deadline := time.Now().Add(connectTimeout)
	for i, node := range c {
		for int(node.Counters()["links"]) < len(c)-1 {
			if time.Now().After(deadline) {
				return fmt.Errorf("node %d is not linked to all the others", i)
			}
			time.Sleep(pollInterval)
		}
	}
	return nil
}

// watchLimits counts the nodes that are seen to limit their upload before stop is
// called. The count is nil if they are not Limiters.
func (c cluster) watchLimits() (stop func() *int) {
	if _, ok := c[0].(Limiter); !ok {
		return func() *int { return nil }
	}
	ctx, cancel := context.WithCancel(context.Background())
	var limited atomic.Int64
	var watching sync.WaitGroup
	for _, node := range c {
		// A busy node is slow to answer, so each has its own goroutine.
		watching.Go(func() {
			ticks := time.Tick(limitInterval)
			for !node.(Limiter).Limited() {
				select {
				case <-ticks:
				case <-ctx.Done():
					return
				}
			}
			limited.Add(1)
		})
	}
	return func() *int {
		cancel()
		watching.Wait()
		return new(int(limited.Load()))
	}
}
