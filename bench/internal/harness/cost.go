package harness

import (
	"errors"
	"math/rand/v2"
	"runtime"
	"sync/atomic"
	"time"

	"github.com/strokkur/strokkur/bench/internal/results"
	"github.com/strokkur/strokkur/bench/internal/scenario"
)

// Mesh measures this process while it runs nodes that are all linked to each other.
func Mesh(system System, load scenario.Loopback) (results.Cost, error) {
	runtime.GC()
	cost, err := spend(system, load, ownUsage, func(nodes cluster) error { return nodes.link(scenario.Complete(load.Nodes)) })
	cost.PeakBytes = 0 // Earlier loads have set this process's peak.
	return cost, err
}

// star measures a hub in a process of its own. The nodes round it run in this
// one and have no other link, so the hub must relay everything to all of them.
func star(system System, load scenario.Loopback, profile string) (cost results.Cost, err error) {
	h, err := startHub(profile, load.GOGC)
	if err != nil {
		return cost, err
	}
	defer func() { err = errors.Join(err, h.close()) }()
	return spend(system, load, h.usage, func(nodes cluster) error {
		for _, node := range nodes {
			if err := connect(node, h.address); err != nil {
				return err
			}
		}
		return nil
	})
}

// spend offers a load, and reads a meter when the warm-up ends and when the last
// transaction has arrived. Its Transactions are those after the warm-up.
func spend(system System, load scenario.Loopback, meter func() (usage, error), link func(cluster) error) (cost results.Cost, err error) {
	l := &ledger{workload: scenario.Random(load.Size), warmup: load.Warmup, early: load.Early}
	if load.Rate > 0 {
		origins := scenario.Honest(make([]bool, load.Nodes))
		l.arrivals = scenario.Poisson(load.Rate, load.Warmup+load.Duration, origins, rand.New(rand.NewPCG(1+load.Seed, 1)))
	}
	var lost atomic.Int64
	nodes, err := startCluster(system, load.Nodes, func(node int) (o Options, err error) {
		if o.Deliver = l.subscriber(node); load.Loss > 0 {
			o.Conn, err = listenLossy(load.Loss, &lost)
		}
		return o, err
	})
	if err != nil {
		return cost, err
	}
	defer func() { err = errors.Join(err, nodes.close()) }()
	if err := link(nodes); err != nil {
		return cost, err
	}
	time.Sleep(loopbackMeshTime)

	var before usage
	var began time.Time
	var beforeErr error
	l.begin()
	if err := nodes.offer(l, false, func() { began = time.Now(); before, beforeErr = meter() }); err != nil {
		return cost, err
	}
	l.sleepUntil(load.Warmup + load.Duration)
	l.await(len(l.arrivals) * (load.Nodes - 1))
	after, afterErr := meter()
	cost = results.Cost{
		Deliveries: l.deliveries(load.Nodes - 1),
		CPU:        (after.CPU - before.CPU).Seconds(), Seconds: time.Since(began).Seconds(), PeakBytes: after.PeakBytes,
		PacketsLost: lost.Load(),
	}
	for _, arrival := range l.arrivals {
		if arrival.At < load.Warmup {
			cost.Transactions--
		}
	}
	return cost, errors.Join(beforeErr, afterErr, l.check(), nodes.check())
}
