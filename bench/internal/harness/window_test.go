package harness

import (
	"context"
	"encoding/binary"
	"math"
	"testing"
	"testing/synctest"
	"time"
)

// scripted is a node that hands what it is given to a function.
type scripted struct {
	Node
	submit func(tx []byte)
}

func (s scripted) Submit(_ context.Context, txs [][]byte) error {
	s.submit(txs[0])
	return nil
}

// pair returns two nodes between which a transaction takes 10 ms, unless it is lost.
func pair(w *window, lost func(number uint64) bool) (nodes cluster) {
	for node := range 2 {
		deliver := w.subscriber(1 - node)
		arrivals := make(chan struct{}, 1) // A lock, since a subscriber takes one at a time.
		nodes = append(nodes, scripted{submit: func(tx []byte) {
			if lost(binary.LittleEndian.Uint64(tx)) {
				return
			}
			time.AfterFunc(10*time.Millisecond, func() {
				arrivals <- struct{}{}
				deliver(tx)
				<-arrivals
			})
		}})
	}
	return nodes
}

func TestTheWindowSetsTheRate(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w := &window{nodes: 2, size: 100, patience: time.Second}
		nodes := pair(w, func(uint64) bool { return false })
		v, err := w.measure(func() error { return w.offer(nodes, time.Second) })
		if err != nil || w.check() != nil || v.Delivery != 1 || v.PerSecond < 9000 || v.PerSecond > 10_200 {
			t.Errorf("%+v, errors %v and %v", v, err, w.check())
		}
	})
}

func TestALossyRunEndsAndSaysHowMuchWasLost(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w := &window{nodes: 2, size: 100, patience: 50 * time.Millisecond}
		nodes := pair(w, func(number uint64) bool { return number%4 == 0 })
		v, err := w.measure(func() error { return w.offer(nodes, time.Second) })
		if err != nil || math.Abs(v.Delivery-0.75) > 0.01 || w.submitted.Load() < 1000 {
			t.Errorf("%+v of %d transactions, error %v", v, w.submitted.Load(), err)
		}
	})
}

func TestEachOfOthersTransactionsIsNewOnce(t *testing.T) {
	seen := seenSet{node: 5, nodes: 17}
	const count = 6400
	for round := range 2 {
		for i := range uint64(count) {
			number := i ^ 255 // Out of order.
			if got, want := seen.add(number), round == 0 && number%17 != 5; got != want {
				t.Fatalf("in round %d, number %d is new: %t", round, number, got)
			}
		}
	}
	if len(seen.words) > 0 {
		t.Errorf("%d words are kept, though nothing is missing", len(seen.words))
	}
}
