package main

import (
	"context"
	"log"
	"math/rand/v2"
	"syscall"
	"time"
)

// fault is one kind of trouble. With a signal, a node is restarted; with cut,
// it is cut off first.
type fault struct {
	name   string
	cut    bool
	signal syscall.Signal
}

var faults = []fault{
	{"kill -9 and restart", false, syscall.SIGKILL},
	{"partition", true, 0},
	{"SIGTERM and restart", false, syscall.SIGTERM},
	{"cut off, then kill -9 and restart", true, syscall.SIGKILL}, // Only its disk has what it accepted meanwhile.
}

// injectFaults takes each kind in turn while busy lasts, and leaves all healed.
// A fault lasts well under the retention, which is what the promise asks.
func (s *soak) injectFaults(ctx, busy context.Context) error {
	random := rand.New(rand.NewPCG(s.seed, 0))
	span := func(most time.Duration) time.Duration { return most/8 + time.Duration(random.Int64N(int64(most*7/8))) }
	calm := func() bool {
		pause(busy, 5*time.Second+span(s.retention/10))
		return busy.Err() == nil
	}
	for round := 0; calm(); round++ {
		f, length := faults[round%len(faults)], span(s.retention/4)
		s.faults[f.name]++
		var err error
		if f.signal == 0 {
			err = s.split(busy, random.Perm(len(s.nodes)), 1+random.IntN(len(s.nodes)/2), length)
		} else {
			err = s.restart(ctx, s.nodes[witnesses+random.IntN(len(s.nodes)-witnesses)], f, length)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// split cuts off the nodes whose rank is under size.
func (s *soak) split(ctx context.Context, ranks []int, size int, length time.Duration) error {
	log.Printf("partition: %d nodes for %v", size, length.Round(time.Second))
	heal, err := partition(len(s.nodes), func(node int) bool { return ranks[node] < size })
	if err != nil {
		return err
	}
	pause(ctx, length)
	return heal()
}

func (s *soak) restart(ctx context.Context, n *node, f fault, length time.Duration) error {
	log.Printf("%s: node %d for %v", f.name, n.index, length.Round(time.Second))
	if err := n.checkCounters(ctx); err != nil {
		return err
	}
	if !f.cut {
		if err := n.stop(f.signal); err != nil {
			return err
		}
	}
	// A node always starts cut off, so that it is sent nothing before we subscribe.
	heal, err := partition(len(s.nodes), func(node int) bool { return node == n.index })
	if err != nil {
		return err
	}
	pause(ctx, length)
	if err := n.stop(f.signal); err != nil {
		return err
	}
	if err := n.start(ctx); err != nil {
		return err
	}
	return heal()
}
