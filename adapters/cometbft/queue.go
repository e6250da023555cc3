package cometbft

import (
	"context"
	"errors"
	"sync"
	"time"

	"github.com/cometbft/cometbft/libs/log"

	"github.com/strokkur/strokkur"
)

const (
	// queueBytes bounds the transactions that wait for Strokkur, each counted
	// as its size and queueOverhead.
	queueBytes    = 16 << 20
	queueOverhead = 64
	// storeRetry is the pause after Strokkur could not write to its disk.
	storeRetry = time.Second
	// drainTime is how long Close waits for Strokkur to take the queue.
	drainTime = time.Second
)

// queue carries the node's own transactions from under the application's lock
// to Submit, which may wait for the disk or for room.
type queue struct {
	mu      sync.Mutex
	changed sync.Cond
	txs     [][]byte
	bytes   int
	closed  bool
}

func newQueue() *queue {
	q := &queue{}
	q.changed.L = &q.mu
	return q
}

// fits is asked before the application checks a transaction, and push after.
// Those checked at once may pass the bound together, by at most a mempool.
func (q *queue) fits(tx []byte) bool {
	q.mu.Lock()
	defer q.mu.Unlock()
	return !q.closed && (q.bytes == 0 || q.bytes+len(tx)+queueOverhead <= queueBytes)
}

func (q *queue) push(tx []byte) bool {
	q.mu.Lock()
	defer q.mu.Unlock()
	if q.closed {
		return false
	}
	q.txs, q.bytes = append(q.txs, tx), q.bytes+len(tx)+queueOverhead
	q.changed.Signal()
	return true
}

// take waits for transactions. It returns none once the queue is closed and empty.
func (q *queue) take() (txs [][]byte) {
	q.mu.Lock()
	defer q.mu.Unlock()
	for len(q.txs) == 0 && !q.closed {
		q.changed.Wait()
	}
	txs, q.txs, q.bytes = q.txs, nil, 0
	return txs
}

func (q *queue) close() {
	q.mu.Lock()
	defer q.mu.Unlock()
	q.closed = true
	q.changed.Signal()
}

// fromQueue is the key that marks the context of the queue's submissions.
type fromQueue struct{}

func isFromQueue(ctx context.Context) bool { return ctx.Value(fromQueue{}) != nil }

// submitTo calls done for each transaction that Strokkur has taken, or never will.
func (q *queue) submitTo(ctx context.Context, node *strokkur.Node, done func([][]byte), logger log.Logger) {
	ctx = context.WithValue(ctx, fromQueue{}, true)
	for txs := q.take(); len(txs) > 0; txs = q.take() {
		for len(txs) > 0 {
			accepted, err := node.SubmitBatch(ctx, txs)
			done(txs[:accepted])
			txs = txs[accepted:]
			switch {
			case err == nil:
			case ctx.Err() != nil || errors.Is(err, strokkur.ErrClosed):
				q.close()
				logger.Error("Stopped with transactions not broadcast", "count", len(txs)+len(q.take()))
				return
			case errors.Is(err, strokkur.ErrStore):
				time.Sleep(storeRetry)
			default:
				logger.Error("Cannot broadcast a transaction", "err", err)
				done(txs[:1])
				txs = txs[1:]
			}
		}
	}
}
