package fanout

import (
	"context"
	"errors"
	"sync"

	"github.com/strokkur/strokkur/internal/base/ring"
)

const (
	// Overhead is charged against a queue's limit for each transaction.
	Overhead = 64
	// takeBytes is where one Take stops adding transactions.
	takeBytes = 1 << 20
)

// ErrEnded says that a queue is empty and will stay so.
var ErrEnded = errors.New("queue has ended")

// Queue holds one subscriber's unread transactions.
type Queue struct {
	hub     *Hub
	limit   int
	ready   chan struct{} // holds a token when there may be something to take
	ended   chan struct{}
	endOnce sync.Once

	mu     sync.Mutex
	txs    ring.Queue[[]byte]
	bytes  int
	missed uint64 // dropped just before the oldest of txs, and not yet reported
}

// Take waits until it can append transactions to dst, as many as fit its
// capacity, or until it has missed ones to report. It never does both.
func (q *Queue) Take(ctx context.Context, dst [][]byte) (txs [][]byte, missed uint64, err error) {
	for ended := false; ; {
		if err := ctx.Err(); err != nil {
			q.wake() // This reader may have used up another's token.
			return nil, 0, err
		}
		if txs, missed = q.pop(dst); len(txs) > 0 || missed > 0 {
			return txs, missed, nil
		}
		if ended {
			return nil, 0, ErrEnded
		}
		select {
		case <-q.ready:
		case <-ctx.Done():
		case <-q.ended:
			ended = true
		}
	}
}

// Close ends the queue and drops what it holds.
func (q *Queue) Close() {
	q.hub.remove(q)
	q.mu.Lock()
	q.txs, q.bytes, q.missed = ring.Queue[[]byte]{}, 0, 0
	q.mu.Unlock()
	q.end()
}

func (q *Queue) push(txs [][]byte) (dropped uint64) {
	q.mu.Lock()
	defer q.mu.Unlock()
	for _, tx := range txs {
		q.txs.Push(tx)
		q.bytes += len(tx) + Overhead
		for q.bytes > q.limit {
			q.bytes -= len(q.txs.Pop()) + Overhead
			dropped++
		}
	}
	q.missed += dropped
	q.wake()
	return dropped
}

func (q *Queue) pop(dst [][]byte) (txs [][]byte, missed uint64) {
	q.mu.Lock()
	defer q.mu.Unlock()
	missed, q.missed = q.missed, 0
	for floor := q.bytes - takeBytes; missed == 0 && q.txs.Len() > 0 && len(dst) < cap(dst) && q.bytes > floor; {
		tx := q.txs.Pop()
		q.bytes -= len(tx) + Overhead
		dst = append(dst, tx)
	}
	if q.txs.Len() > 0 {
		q.wake()
	}
	return dst, missed
}

func (q *Queue) wake() {
	select {
	case q.ready <- struct{}{}:
	default:
	}
}

func (q *Queue) end() { q.endOnce.Do(func() { close(q.ended) }) }
