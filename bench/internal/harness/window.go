package harness

import (
	"bytes"
	"context"
	"encoding/binary"
	"fmt"
	"math"
	"slices"
	"sync/atomic"
	"time"
)

// A window's transaction is a little-endian counter, then the time of its
// submission if the run is timed, and then zeros.
const (
	transactionBytes = 128
	timeOffset       = 8
	zerosOffset      = 16
)

// windowPoll is how often a full window is looked at.
const windowPoll = time.Millisecond

// window submits transactions while few enough are undelivered, and checks their
// deliveries. Unlike a ledger, it keeps nothing about those that have arrived. A
// large heap of its own would make collections rarer, and hide their cost.
type window struct {
	nodes, size int
	// patience is how long nothing may arrive before what is missing counts as lost.
	patience time.Duration
	// latencies is nil unless the run is timed. Times count from start.
	latencies atomic.Pointer[histogram]
	start     time.Time

	submitted, delivered, faulty atomic.Int64
	// Each of these is a lower bound on the deliveries lost so far: what the nodes
	// have reported, and what was missing when patience last ran out.
	reportedLost atomic.Int64
	presumedLost int64
}

func (w *window) options(node int) (Options, error) {
	return Options{Deliver: w.subscriber(node), Lose: func(count int) { w.reportedLost.Add(int64(count)) }}, nil
}

func (w *window) subscriber(node int) func(tx []byte) {
	seen := seenSet{node: uint64(node), nodes: uint64(w.nodes)}
	zeros := make([]byte, transactionBytes-zerosOffset)
	return func(tx []byte) {
		if len(tx) != transactionBytes || !bytes.Equal(tx[zerosOffset:], zeros) {
			w.faulty.Add(1)
			return
		}
		number := binary.LittleEndian.Uint64(tx)
		if number >= uint64(w.submitted.Load()) {
			w.faulty.Add(1)
			return
		}
		if fresh := seen.add(number); !fresh {
			w.faulty.Add(1)
			return
		}
		if latencies := w.latencies.Load(); latencies != nil {
			latencies.add(time.Since(w.start) - time.Duration(binary.LittleEndian.Uint64(tx[timeOffset:])))
		}
		w.delivered.Add(1)
	}
}

// owed is how many deliveries the submissions so far call for.
func (w *window) owed() int64 { return w.submitted.Load() * int64(w.nodes-1) }

// offer keeps the window full for a while.
func (w *window) offer(nodes cluster, length time.Duration) error {
	call := make([][]byte, 1)
	for end := time.Now().Add(length); time.Now().Before(end); {
		w.await(w.size)
		number := w.submitted.Add(1) - 1
		call[0] = make([]byte, transactionBytes)
		binary.LittleEndian.PutUint64(call[0], uint64(number))
		if w.latencies.Load() != nil {
			binary.LittleEndian.PutUint64(call[0][timeOffset:], uint64(time.Since(w.start)))
		}
		origin := number % int64(w.nodes)
		if err := nodes[origin].Submit(context.Background(), call); err != nil {
			return fmt.Errorf("submit at node %d: %w", origin, err)
		}
	}
	return nil
}

// await returns when at most so many transactions' worth of deliveries are on
// their way. If it ran out of patience, it returns how long it waited in vain.
func (w *window) await(transactions int) (inVain time.Duration) {
	needed := w.owed() - int64(transactions*(w.nodes-1))
	delivered, lastArrival := w.delivered.Load(), time.Now()
	// Only the sleeps asked for count, so that a pause of the whole process is not taken for loss.
	var quiet time.Duration
	for delivered+max(w.reportedLost.Load(), w.presumedLost) < needed {
		if quiet > w.patience {
			w.presumedLost = w.owed() - delivered
			return time.Since(lastArrival)
		}
		time.Sleep(windowPoll)
		quiet += windowPoll
		if now := w.delivered.Load(); now > delivered {
			delivered, lastArrival = now, time.Now()
			quiet = 0
		}
	}
	return 0
}

func (w *window) check() error {
	if faulty := w.faulty.Load(); faulty > 0 {
		return fmt.Errorf("%d deliveries were wrong or repeated", faulty)
	}
	return nil
}

// seenSet holds the numbers of the transactions that one node has, its own included.
type seenSet struct {
	node, nodes uint64
	// The set has every number below first. From there on, words has a bit for each.
	first uint64
	words []uint64
}

// add reports whether the number is new.
func (s *seenSet) add(number uint64) bool {
	if number < s.first {
		return false
	}
	index, bit := int((number-s.first)/64), uint64(1)<<(number%64)
	for len(s.words) <= index {
		s.words = append(s.words, s.own(s.first+64*uint64(len(s.words))))
	}
	if s.words[index]&bit != 0 {
		return false
	}
	s.words[index] |= bit
	for len(s.words) > 0 && s.words[0] == math.MaxUint64 {
		s.words = slices.Delete(s.words, 0, 1)
		s.first += 64
	}
	return true
}

// own marks the node's own transactions among the 64 that begin with a number.
func (s *seenSet) own(from uint64) (word uint64) {
	for i := (s.node + s.nodes - from%s.nodes) % s.nodes; i < 64; i += s.nodes {
		word |= 1 << i
	}
	return word
}
