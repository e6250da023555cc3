// Package harness measures a broadcast system. Strokkur and gossipsub are each a
// program of its own, which hands this package a System.
package harness

import (
	"context"
	"errors"
	"fmt"
	"net"
	"sync"
	"time"

	"github.com/strokkur/strokkur/bench/internal/scenario"
)

const (
	connectTimeout = 20 * time.Second
	// drainTimeout is how long deliveries are awaited after the last submission.
	drainTimeout = 60 * time.Second
	pollInterval = 10 * time.Millisecond
)

// System is a contestant.
type System struct {
	Name  string
	Start func(Options) (Node, error)
	// Prepare, if set, does to a hub's process what the system's own program does to its.
	Prepare func()
}

// Options describe one node.
type Options struct {
	// Number counts the nodes of a run from zero.
	Number int
	// Conn is the node's socket. If it is nil, the node opens one on 127.0.0.1.
	Conn net.PacketConn
	// Silent gives the node a validator that ignores every transaction.
	Silent bool
	// Validation, unless zero, gives any other node a validator that takes so
	// long to accept a transaction.
	Validation time.Duration
	// Deliver is called, from one goroutine, for each transaction that the
	// node's subscriber gets from the network.
	Deliver func(tx []byte)
	// Lose is for a system that mends no loss. It is told how many transactions
	// the node has found that it will never get.
	Lose func(count int)
}

// Node is a running node of a System.
type Node interface {
	// Address is what another node's Connect takes.
	Address() string
	Connect(ctx context.Context, address string) error
	// Submit broadcasts transactions, and may keep their bytes.
	Submit(ctx context.Context, txs [][]byte) error
	// Dropped counts what the node has thrown away because a queue was full.
	Dropped() uint64
	// Counters are figures that help to explain a result.
	Counters() map[string]float64
	// Close returns after the last call of Deliver.
	Close() error
}

// cluster is the nodes of one run.
type cluster []Node

func startCluster(system System, nodes int, options func(node int) (Options, error)) (c cluster, err error) {
	for i := range nodes {
		var node Node
		o, err := options(i)
		if o.Number = i; err == nil {
			node, err = system.Start(o)
		}
		if err != nil {
			return nil, errors.Join(fmt.Errorf("start node %d: %w", i, err), c.close())
		}
		c = append(c, node)
	}
	return c, nil
}

func connect(node Node, address string) error {
	ctx, cancel := context.WithTimeout(context.Background(), connectTimeout)
	defer cancel()
	if err := node.Connect(ctx, address); err != nil {
		return fmt.Errorf("connect to %s: %w", address, err)
	}
	return nil
}

func (c cluster) link(edges []scenario.Edge) error {
	for _, e := range edges {
		if err := connect(c[e[0]], c[e[1]].Address()); err != nil {
			return err
		}
	}
	return nil
}

// offer submits each transaction at its time, counted from the ledger's start.
// It calls warm once, when the warm-up ends. Submit runs a node's validator, so
// with validators each call is made apart, where it cannot hold up the next.
func (c cluster) offer(l *ledger, apart bool, warm func()) error {
	warm = sync.OnceFunc(warm)
	ctx, fail := context.WithCancelCause(context.Background())
	defer fail(nil)
	var calls sync.WaitGroup
	for number := 0; number < len(l.arrivals) && ctx.Err() == nil; number++ {
		arrival := l.arrivals[number]
		if arrival.At >= l.warmup {
			l.sleepUntil(l.warmup)
			warm()
		}
		l.sleepUntil(arrival.At)
		submit := func() {
			if err := c[arrival.Origin].Submit(context.Background(), [][]byte{l.workload(nil, number)}); err != nil {
				fail(fmt.Errorf("submit at node %d: %w", arrival.Origin, err))
			}
		}
		if apart {
			calls.Go(submit)
		} else {
			submit()
		}
	}
	l.sleepUntil(l.warmup)
	warm()
	calls.Wait()
	return context.Cause(ctx)
}

// check fails a run whose figures would blame a protocol for a short queue.
func (c cluster) check() error {
	for i, node := range c {
		if dropped := node.Dropped(); dropped > 0 {
			return fmt.Errorf("node %d dropped %d messages from full queues", i, dropped)
		}
	}
	return nil
}

func (c cluster) close() error {
	errs := make([]error, len(c))
	var closing sync.WaitGroup
	for i, node := range c {
		closing.Go(func() { errs[i] = node.Close() })
	}
	closing.Wait()
	return errors.Join(errs...)
}
