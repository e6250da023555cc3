package engine

import (
	"sync"

	"github.com/strokkur/strokkur/internal/base/policy"
)

// load is what some transactions take of the outbox.
type load struct{ bytes, count int }

func measure(txs [][]byte) load {
	l := load{bytes: len(txs) * policy.OutboxOverhead, count: len(txs)}
	for _, tx := range txs {
		l.bytes += len(tx)
	}
	return l
}

func (l load) plus(other load) load  { return load{l.bytes + other.bytes, l.count + other.count} }
func (l load) minus(other load) load { return load{l.bytes - other.bytes, l.count - other.count} }

// room accounts for the outbox outside the actors, so that a submitter learns
// at once whether the node is full. It also bounds the fragmenter's mailbox.
type room struct {
	limit   int
	mu      sync.Mutex
	used    load
	tickets map[uint64]load // the part of used that has been submitted
}

func newRoom(limit int) *room { return &room{limit: limit, tickets: map[uint64]load{}} }

func (r *room) reserve(l load) bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	fits := r.used.bytes+l.bytes <= r.limit
	if fits {
		r.used = r.used.plus(l)
	}
	return fits
}

func (r *room) overdraw(l load) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.used = r.used.plus(l)
}

func (r *room) release(l load) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.used = r.used.minus(l)
}

func (r *room) assign(ticket uint64, l load) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.tickets[ticket] = r.tickets[ticket].plus(l)
}

// confirm frees the tickets' room. A ticket that comes twice frees it once.
func (r *room) confirm(tickets []uint64) {
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, ticket := range tickets {
		r.used = r.used.minus(r.tickets[ticket])
		delete(r.tickets, ticket)
	}
}

func (r *room) inUse() load {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.used
}
