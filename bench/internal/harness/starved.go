package harness

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"sync"
	"sync/atomic"
	"time"

	"github.com/strokkur/strokkur/bench/internal/results"
	"github.com/strokkur/strokkur/bench/internal/scenario"
)

const (
	urgentEvery = 100
	// roomWait is how long an ordinary submission waits for room.
	roomWait = time.Millisecond
	// quietTime without a delivery ends the drain, once the urgent have arrived.
	// Nodes give some ordinary transactions up, so no count can tell.
	quietTime = time.Second
)

func isUrgent(number int) bool { return number%urgentEvery == 0 }

// starvation is one run of Starved.
type starvation struct {
	scenario.Open
	ledger *ledger
	full   error
	// submitted counts the ordinary transactions that were taken, of those due after the warm-up.
	submitted atomic.Int64
}

// Starved offers a load of scenario.Ranked's transactions, whatever the nodes can
// carry. full is the error of a Submit whose context ended while it waited for room.
func (m FullMesh) Starved(load scenario.Open, full error) (figures results.Starved, err error) {
	if load.Nodes < 2 || !(load.Rate > 0) {
		return figures, errors.New("it needs at least 2 nodes, and a rate above zero")
	}
	end := load.Warmup + load.Duration
	l := &ledger{workload: scenario.Ranked(transactionBytes, urgentEvery), warmup: load.Warmup, urgent: isUrgent}
	l.arrivals = scenario.Poisson(load.Rate, end, scenario.Honest(make([]bool, load.Nodes)), rand.New(rand.NewPCG(load.Seed, 1)))
	s := &starvation{Open: load, ledger: l, full: full}
	nodes, err := m.start(load.Nodes, func(node int) (Options, error) { return Options{Deliver: l.subscriber(node)}, nil })
	if err != nil {
		return figures, err
	}
	defer func() { err = errors.Join(err, nodes.close()) }()

	urgent, ordinary := make([][]int, load.Nodes), make([][]int, load.Nodes)
	var ordinaryTimed int64
	for number, arrival := range l.arrivals {
		if isUrgent(number) {
			urgent[arrival.Origin] = append(urgent[arrival.Origin], number)
		} else {
			ordinary[arrival.Origin] = append(ordinary[arrival.Origin], number)
		}
		switch {
		case arrival.At < load.Warmup:
		case isUrgent(number):
			figures.Urgent++
		default:
			ordinaryTimed++
		}
	}

	l.begin()
	urgentErrs, ordinaryErrs := make([]error, load.Nodes), make([]error, load.Nodes)
	var submitting sync.WaitGroup
	for i, node := range nodes {
		// Apart, so that only the node can make an urgent one wait for the others.
		submitting.Go(func() { urgentErrs[i] = s.offerUrgent(node, urgent[i]) })
		submitting.Go(func() { ordinaryErrs[i] = s.offerOrdinary(node, ordinary[i]) })
	}
	l.sleepUntil(load.Warmup)
	cpuBefore, beforeErr := ownCPU()
	began, early := time.Now(), l.pairs.Load()
	l.sleepUntil(end)
	cpuAfter, afterErr := ownCPU()
	seconds := time.Since(began).Seconds()
	figures.PerSecond = float64(l.pairs.Load()-early) / seconds
	figures.Cores = (cpuAfter - cpuBefore).Seconds() / seconds

	owed := int64(figures.Urgent * (load.Nodes - 1))
	s.drain(owed)
	figures.UrgentDelivery = ratio(l.urgentLatencies.count(), owed)
	figures.UrgentLatencyMean, figures.UrgentLatencyP99 = l.urgentLatencies.summary()
	figures.OrdinaryLatencyMean, _ = l.latencies.summary()
	submitting.Wait()
	figures.OrdinarySubmitted = ratio(s.submitted.Load(), ordinaryTimed)
	return figures, errors.Join(errors.Join(urgentErrs...), errors.Join(ordinaryErrs...), beforeErr, afterErr, l.check(), nodes.check())
}

func (s *starvation) drainLeft() time.Duration {
	return s.Warmup + s.Duration + s.Drain - s.ledger.elapsed()
}

// offerUrgent waits for room until the drain ends. What is then left counts as not delivered.
func (s *starvation) offerUrgent(node Node, numbers []int) error {
	ctx, cancel := context.WithTimeout(context.Background(), s.drainLeft())
	defer cancel()
	for _, number := range numbers {
		s.ledger.sleepUntil(s.ledger.arrivals[number].At)
		err := node.Submit(ctx, [][]byte{s.ledger.workload(nil, number)})
		if errors.Is(err, context.DeadlineExceeded) {
			break
		}
		if err != nil {
			return fmt.Errorf("submit an urgent transaction: %w", err)
		}
	}
	return nil
}

// offerOrdinary gives up all that is due when it finds the node full. It stops
// when the load ends, even if it is behind.
func (s *starvation) offerOrdinary(node Node, numbers []int) error {
	l := s.ledger
	var fullAt time.Duration
	for _, number := range numbers {
		due := l.arrivals[number].At
		if l.elapsed() > s.Warmup+s.Duration {
			break
		}
		if due < fullAt {
			continue
		}
		l.sleepUntil(due)
		switch err := s.submitIfRoom(node, number); {
		case errors.Is(err, s.full):
			fullAt = l.elapsed()
		case err != nil:
			return fmt.Errorf("submit an ordinary transaction: %w", err)
		case due >= s.Warmup:
			s.submitted.Add(1)
		}
	}
	return nil
}

func (s *starvation) submitIfRoom(node Node, number int) error {
	call := [][]byte{s.ledger.workload(make([]byte, 0, transactionBytes+8), number)}
	for {
		ctx, cancel := context.WithTimeout(context.Background(), roomWait)
		err := node.Submit(ctx, call)
		cancel()
		// The time can also run out in a wait for a core, which says nothing about room.
		interrupted := errors.Is(err, context.DeadlineExceeded) && !errors.Is(err, s.full)
		if !interrupted || s.drainLeft() <= 0 {
			return err
		}
	}
}

func (s *starvation) drain(urgentOwed int64) {
	for s.drainLeft() > 0 {
		before := s.ledger.pairs.Load()
		time.Sleep(min(quietTime, s.drainLeft()))
		if s.ledger.pairs.Load() == before && s.ledger.urgentLatencies.count() == urgentOwed {
			return
		}
	}
}
