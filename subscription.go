package strokkur

import (
	"bytes"
	"context"
	"errors"
	"fmt"

	"github.com/strokkur/strokkur/internal/node/fanout"
)

// maxBatch is the most transactions that NextBatch returns at once.
const maxBatch = 256

// Subscription is one reader's queue of the transactions that arrive from the
// network. It never holds up the node: see [FellBehindError].
type Subscription struct{ queue *fanout.Queue }

// FellBehindError says that a subscriber read so slowly that
// Config.SubscriberBytes overflowed. The subscription goes on, with the
// transaction that followed the missed ones.
type FellBehindError struct {
	// Missed is how many transactions were dropped since the last one read.
	Missed uint64
}

func (e *FellBehindError) Error() string {
	return fmt.Sprintf("subscriber fell behind and missed %d transactions", e.Missed)
}

// Subscribe returns a subscription to the transactions that arrive from now
// on. The node's own are not among them.
func (n *Node) Subscribe() *Subscription {
	if early := n.early.Swap(nil); early != nil {
		return &Subscription{early}
	}
	return &Subscription{n.hub.Subscribe(n.subscriberBytes)}
}

// Next waits for a transaction, which is the caller's to keep and change. Its
// error is a [*FellBehindError], the context's, or [ErrClosed]. What arrived
// before the node closed can still be read.
func (s *Subscription) Next(ctx context.Context) ([]byte, error) {
	var one [1][]byte
	txs, err := s.take(ctx, one[:0])
	if err != nil {
		return nil, err
	}
	return txs[0], nil
}

// NextBatch is like Next, but also returns the transactions that are waiting
// behind the first, up to 256 of them or about 1 MiB.
func (s *Subscription) NextBatch(ctx context.Context) ([][]byte, error) {
	var some [maxBatch][]byte
	txs, err := s.take(ctx, some[:0])
	return append([][]byte(nil), txs...), err
}

// Close ends the subscription and frees what it holds.
func (s *Subscription) Close() { s.queue.Close() }

func (s *Subscription) take(ctx context.Context, dst [][]byte) ([][]byte, error) {
	txs, missed, err := s.queue.Take(ctx, dst)
	switch {
	case errors.Is(err, fanout.ErrEnded):
		return nil, ErrClosed
	case err != nil:
		return nil, err
	case missed > 0:
		return nil, &FellBehindError{Missed: missed}
	}
	for i, tx := range txs {
		txs[i] = bytes.Clone(tx)
	}
	return txs, nil
}
