// Package fanout hands each delivery to every subscriber without ever waiting
// for one. A subscriber that falls behind loses its oldest transactions.
package fanout

import (
	"maps"
	"slices"
	"sync"
)

// Hub is a set of queues. The zero value is open and empty.
type Hub struct {
	mu     sync.Mutex
	queues map[*Queue]struct{}
	closed bool
	missed uint64
}

// Subscribe opens a queue that holds at most limit bytes.
func (h *Hub) Subscribe(limit int) *Queue {
	q := &Queue{hub: h, limit: limit, ready: make(chan struct{}, 1), ended: make(chan struct{})}
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.closed {
		q.end()
		return q
	}
	if h.queues == nil {
		h.queues = map[*Queue]struct{}{}
	}
	h.queues[q] = struct{}{}
	return q
}

// Publish adds the transactions to every queue. Their bytes are shared, and
// never written.
func (h *Hub) Publish(txs [][]byte) {
	h.mu.Lock()
	defer h.mu.Unlock()
	for q := range h.queues {
		h.missed += q.push(txs)
	}
}

// Counts returns how many queues are open, and how many transactions have been
// dropped from any since the start.
func (h *Hub) Counts() (subscribers int, missed uint64) {
	h.mu.Lock()
	defer h.mu.Unlock()
	return len(h.queues), h.missed
}

// Close ends every queue. What they hold can still be read.
func (h *Hub) Close() {
	h.mu.Lock()
	queues := slices.Collect(maps.Keys(h.queues))
	h.queues, h.closed = nil, true
	h.mu.Unlock()
	for _, q := range queues {
		q.end()
	}
}

func (h *Hub) remove(q *Queue) {
	h.mu.Lock()
	defer h.mu.Unlock()
	delete(h.queues, q)
}
