package strokkur

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"sync/atomic"
	"time"

	"github.com/strokkur/strokkur/internal/node/fanout"
)

// maxBatch is the most transactions that one call returns.
const maxBatch = 256

// Subscription is one reader of the transactions that arrive from the network.
// It never holds up the node: see [FellBehindError].
type Subscription struct {
	reader *fanout.Reader[arrival]
	run    uint64
	// foreign is the cursor that it began at, if that is from another run and
	// the gap has not been reported yet.
	foreign atomic.Pointer[Cursor]
}

// Delivery is a transaction from the network, and how it came.
type Delivery struct {
	// Transaction is the caller's to keep and change.
	Transaction []byte
	// Peer passed it on, and need not be the node where it began. It is zero
	// for an own transaction from before a restart, which a node that keeps its pool gives back.
	Peer ID
	// Time is when this node delivered it.
	Time time.Time
	// Cursor is the place just after it.
	Cursor Cursor
}

// FellBehindError reports a gap: the node no longer retains transactions that a
// subscriber has not read. The subscription goes on, with the oldest that it
// does retain. Config.SubscriberBytes says how much that is.
type FellBehindError struct {
	// Missed is how many transactions were dropped since the last one read.
	Missed uint64
	// Restarted says that the cursor is from an earlier run of the node, or
	// from another node. Missed is then zero, for the gap's size is not known.
	Restarted bool
}

func (e *FellBehindError) Error() string {
	if e.Restarted {
		return "the cursor is from before a restart, or from another node: transactions may have been missed, and some may come again"
	}
	return fmt.Sprintf("subscriber fell behind and missed %d transactions", e.Missed)
}

// Subscribe returns a subscription to the transactions that arrive from now
// on. The node's own are not among them.
func (n *Node) Subscribe() *Subscription {
	reader := n.early.Swap(nil)
	if reader == nil {
		reader = n.arrivals.FromNow()
	}
	return &Subscription{reader: reader, run: n.run}
}

// SubscribeFrom returns a subscription that begins at a cursor, or for the zero
// Cursor with the oldest delivery that the node retains. If deliveries since the
// cursor are gone, its first result is a [*FellBehindError].
func (n *Node) SubscribeFrom(from Cursor) *Subscription {
	s := &Subscription{run: n.run}
	if from == (Cursor{}) {
		s.reader = n.arrivals.FromOldest()
	} else if from.run == n.run {
		s.reader = n.arrivals.From(from.next)
	}
	if s.reader == nil {
		s.reader = n.arrivals.From(0)
		s.foreign.Store(&from)
	}
	return s
}

// Next waits for a transaction, which is the caller's to keep and change. Its
// error is a [*FellBehindError], the context's, or [ErrClosed]. What arrived
// before the node closed can still be read.
func (s *Subscription) Next(ctx context.Context) ([]byte, error) {
	var one [1]arrival
	batch, err := s.take(ctx, one[:0])
	if err != nil {
		return nil, err
	}
	return bytes.Clone(batch.Items[0].tx), nil
}

// NextBatch is like Next, but also returns the transactions that are waiting
// behind the first, up to 256 of them or about 1 MiB.
func (s *Subscription) NextBatch(ctx context.Context) ([][]byte, error) {
	var some [maxBatch]arrival
	batch, err := s.take(ctx, some[:0])
	if err != nil {
		return nil, err
	}
	txs := make([][]byte, len(batch.Items))
	for i, a := range batch.Items {
		txs[i] = bytes.Clone(a.tx)
	}
	return txs, nil
}

// NextDeliveries is like NextBatch, with each transaction's peer, time and cursor.
func (s *Subscription) NextDeliveries(ctx context.Context) ([]Delivery, error) {
	var some [maxBatch]arrival
	batch, err := s.take(ctx, some[:0])
	if err != nil {
		return nil, err
	}
	deliveries := make([]Delivery, len(batch.Items))
	for i, a := range batch.Items {
		deliveries[i] = Delivery{
			Transaction: bytes.Clone(a.tx), Peer: a.peer, Time: time.Unix(0, a.unixNano),
			Cursor: Cursor{s.run, batch.First + uint64(i) + 1},
		}
	}
	return deliveries, nil
}

// Cursor returns the place after all that the subscription has returned, gaps included.
func (s *Subscription) Cursor() Cursor {
	if from := s.foreign.Load(); from != nil {
		return *from
	}
	return Cursor{s.run, s.reader.Position()}
}

// Close ends the subscription.
func (s *Subscription) Close() {
	s.foreign.Store(nil)
	s.reader.Close()
}

func (s *Subscription) take(ctx context.Context, dst []arrival) (batch fanout.Batch[arrival], err error) {
	if ctx.Err() == nil && s.foreign.Swap(nil) != nil {
		return batch, &FellBehindError{Restarted: true}
	}
	switch batch, err = s.reader.Take(ctx, dst); {
	case errors.Is(err, fanout.ErrEnded):
		err = ErrClosed
	case batch.Missed > 0:
		err = &FellBehindError{Missed: batch.Missed}
	}
	return batch, err
}
