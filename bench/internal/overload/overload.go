// Package overload offers real nodes ten times what their uplinks can carry, with
// one transaction in a hundred urgent. The kernel limits the uplinks. The paths
// add no delay of their own.
package overload

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"runtime"
	"sync"
	"syscall"
	"time"

	"github.com/strokkur/strokkur/bench/internal/harness"
	"github.com/strokkur/strokkur/bench/internal/results"
	"github.com/strokkur/strokkur/bench/internal/scenario"
	"github.com/strokkur/strokkur/internal/lab/topology"
)

const (
	// The degree is that of gossipsub's mesh.
	nodes, degree, seeds = 10, 6, 3
	// An uplink, in bits per second, carries at most 976 transactions of this size.
	uplink, size = 1_000_000, 128
	// Cap is a little under the uplink, for a system that can be told.
	Cap = 950_000
	// meshTime is three of gossipsub's heartbeats, and drain is how long urgent
	// transactions are awaited once the load has ended.
	meshTime, drain = 3 * time.Second, 10 * time.Second
	connectTimeout  = 20 * time.Second
)

// load is a rate for the whole network. One in urgentEvery is timed.
type load struct {
	name             string
	rate             float64
	urgentEvery      int
	warmup, duration time.Duration
}

var (
	idle = load{"idle", 100, 1, 5 * time.Second, 10 * time.Second}
	full = load{"full", 10_000, 100, 10 * time.Second, 20 * time.Second}
)

// Part measures the first system idle, and each overloaded, on three seeds.
func Part(systems ...harness.System) harness.Part {
	return func(r *harness.Run) (err error) {
		for seed := r.Seed; seed < r.Seed+seeds; seed++ {
			one := func(system harness.System, l load) {
				l.duration = r.Stretch(l.duration)
				id := fmt.Sprintf("%s-%s-seed%d", l.name, system.Name, seed)
				err = errors.Join(err, harness.Measure(r, id, func() (results.Overload, error) { return measure(system, l, seed) }))
			}
			one(systems[0], idle)
			for _, system := range systems {
				one(system, full)
			}
		}
		return err
	}
}

func measure(system harness.System, l load, seed uint64) (figures results.Overload, err error) {
	runtime.GC()
	conns, release, err := sockets(nodes)
	if err != nil {
		return figures, err
	}
	defer release()
	t := newTally(l, scenario.Poisson(l.rate, l.warmup+l.duration, scenario.Honest(make([]bool, nodes)), rand.New(rand.NewPCG(seed, 1))))
	started := make([]harness.Node, nodes)
	for i, conn := range conns {
		if started[i], err = system.Start(harness.Options{Number: i, Conn: conn, Deliver: t.subscriber(i)}); err != nil {
			return figures, err
		}
		defer func() { err = errors.Join(err, started[i].Close()) }()
	}
	ctx, cancel := context.WithTimeout(context.Background(), connectTimeout)
	defer cancel()
	for _, e := range topology.New(topology.Regular, nodes, degree, rand.New(rand.NewPCG(seed, 2))) {
		if err := started[e[0]].Connect(ctx, started[e[1]].Address()); err != nil {
			return figures, err
		}
	}
	time.Sleep(meshTime)

	before, began := processorTime(), t.begin()
	if err := offer(t, started, began); err != nil {
		return figures, err
	}
	cores := float64(processorTime()-before) / float64(time.Since(began))
	for time.Since(began) < l.warmup+l.duration+drain && !t.complete() {
		time.Sleep(100 * time.Millisecond)
	}
	figures, err = t.figures()
	figures.Cores = cores
	for _, node := range started {
		figures.Punished += node.Counters()["peers_punished"]
	}
	return figures, err
}

// offer has each origin submit its transactions at their times. One that is still
// held up when the drain ends gives up the rest, which count as not delivered.
func offer(t *tally, origins []harness.Node, began time.Time) error {
	ctx, cancel := context.WithDeadline(context.Background(), began.Add(t.warmup+t.duration+drain))
	defer cancel()
	errs := make([]error, len(origins))
	var submitting sync.WaitGroup
	for i, origin := range origins {
		submitting.Go(func() {
			for number, arrival := range t.arrivals {
				if arrival.Origin != i {
					continue
				}
				time.Sleep(arrival.At - time.Since(began))
				if err := origin.Submit(ctx, [][]byte{t.transaction(number)}); ctx.Err() != nil {
					return
				} else if err != nil {
					errs[i] = fmt.Errorf("submit at node %d: %w", i, err)
					return
				}
			}
		})
	}
	submitting.Wait()
	return errors.Join(errs...)
}

func processorTime() time.Duration {
	var usage syscall.Rusage
	_ = syscall.Getrusage(syscall.RUSAGE_SELF, &usage) // It cannot fail for this process.
	return time.Duration(usage.Utime.Nano() + usage.Stime.Nano())
}
