package harness

import (
	"errors"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/strokkur/strokkur/bench/internal/results"
	"github.com/strokkur/strokkur/bench/internal/scenario"
	"github.com/strokkur/strokkur/bench/internal/wan"
)

const (
	// startSpread is the time over which the nodes start, so that their periodic
	// timers do not all fire at one instant.
	startSpread = time.Second
	// meshTime is ten of gossipsub's heartbeats, in which its mesh forms.
	meshTime = 10 * time.Second
	// linger lets the timers of closed nodes run out, as synctest demands.
	linger = 5 * time.Minute
)

// Race runs a scenario on the simulated network, in virtual time.
func Race(t *testing.T, system System, s scenario.Scenario) (result results.Race, err error) {
	synctest.Test(t, func(*testing.T) {
		result, err = race(system, s)
		time.Sleep(linger)
	})
	return result, err
}

func race(system System, s scenario.Scenario) (result results.Race, err error) {
	network, honest := wan.New(s.Delays, s.Seed), scenario.Honest(s.Silent)
	l := &ledger{workload: s.Workload, arrivals: s.Arrivals, warmup: s.Warmup}
	if len(s.Arrivals) > 0 {
		l.early = (s.Arrivals[len(s.Arrivals)-1].At - s.Warmup) / 2
	}
	nodes, err := startCluster(system, len(s.Delays), func(node int) (Options, error) {
		time.Sleep(startSpread / time.Duration(len(s.Delays)))
		return Options{Conn: network.Socket(node), Silent: s.Silent[node], Validation: s.Validation, Deliver: l.subscriber(node)}, nil
	})
	if err != nil {
		return result, err
	}
	defer func() { err = errors.Join(err, nodes.close()) }()
	if err := nodes.linkAtOnce(s.Edges); err != nil {
		return result, err
	}
	time.Sleep(meshTime)

	type totals struct{ packets, wire, delivered int64 }
	count := func() totals {
		sum := totals{delivered: l.bytes.Load()}
		for _, node := range honest {
			traffic := network.Socket(node).Received()
			sum.packets += int64(traffic.Packets)
			sum.wire += int64(traffic.Bytes)
		}
		return sum
	}
	network.SetLoss(s.Loss)
	first, warm := count(), totals{}
	l.begin()
	if err := nodes.offer(l, s.Validation > 0, func() { warm = count() }); err != nil {
		return result, err
	}
	time.Sleep(s.Tail)
	l.await(len(s.Arrivals) * (len(honest) - 1))
	last := count()

	result = results.Race{
		Scenario: s.Hash(), Deliveries: l.deliveries(len(honest) - 1),
		WireOverhead:     ratio(last.wire-first.wire, last.delivered),
		WireOverheadWarm: ratio(last.wire-warm.wire, last.delivered-warm.delivered),
		Packets:          ratio(last.packets-first.packets, l.pairs.Load()),
		Counters:         map[string]float64{},
	}
	for _, node := range honest {
		for name, value := range nodes[node].Counters() {
			result.Counters[name] += value
		}
	}
	for name := range result.Counters {
		result.Counters[name] /= float64(len(honest))
	}
	return result, errors.Join(l.check(), nodes.check())
}

// linkAtOnce has all nodes dial together, each one peer at a time. One link
// after another would take minutes, and mesh the first nodes before the last came.
func (c cluster) linkAtOnce(edges []scenario.Edge) error {
	own := make([][]scenario.Edge, len(c))
	for _, e := range edges {
		own[e[0]] = append(own[e[0]], e)
	}
	errs := make([]error, len(c))
	var dialling sync.WaitGroup
	for node := range c {
		dialling.Go(func() { errs[node] = c.link(own[node]) })
	}
	dialling.Wait()
	return errors.Join(errs...)
}
