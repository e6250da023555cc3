package intake

import (
	"maps"
	"slices"

	"github.com/strokkur/strokkur/internal/base/policy"
	"github.com/strokkur/strokkur/internal/node/store"
)

// Load is what some transactions take of the outbox.
type Load struct{ Bytes, Count int }

func measure(txs [][]byte) Load {
	l := Load{Bytes: len(txs) * policy.OutboxOverhead, Count: len(txs)}
	for _, tx := range txs {
		l.Bytes += len(tx)
	}
	return l
}

func (l Load) plus(other Load) Load  { return Load{l.Bytes + other.Bytes, l.Count + other.Count} }
func (l Load) minus(other Load) Load { return Load{l.Bytes - other.Bytes, l.Count - other.Count} }

// Backlog is the record of a node's own transactions that peers have not
// confirmed. It belongs to whoever admits submissions, so that a submitter
// learns at once whether the node is full; the actors only report tickets as
// confirmed. Its limit also bounds the submissions in their mailboxes. It is
// not safe for concurrent use.
type Backlog struct {
	// Limit bounds the bytes that Reserve grants.
	Limit int

	used    Load // by tickets, and by reservations that have none yet
	last    uint64
	tickets map[uint64][][]byte
}

// Reserve takes room for all of the transactions, or for none.
func (b *Backlog) Reserve(txs [][]byte) bool {
	after := b.used.plus(measure(txs))
	if after.Bytes > b.Limit {
		return false
	}
	b.used = after
	return true
}

// Release gives back a reservation that was not used.
func (b *Backlog) Release(txs [][]byte) { b.used = b.used.minus(measure(txs)) }

// Issue puts reserved transactions under a new ticket, and keeps their slice.
func (b *Backlog) Issue(txs [][]byte) (ticket uint64) {
	b.keep(b.last+1, txs)
	return b.last
}

// Extend adds reserved transactions to a ticket, and returns all that it has.
func (b *Backlog) Extend(ticket uint64, txs [][]byte) [][]byte {
	b.keep(ticket, append(b.tickets[ticket], txs...))
	return b.tickets[ticket]
}

// Restore takes a submission that an earlier run accepted, even past the limit.
func (b *Backlog) Restore(s store.Submission) {
	b.used = b.used.plus(measure(s.Transactions))
	b.keep(s.Ticket, s.Transactions)
}

func (b *Backlog) keep(ticket uint64, txs [][]byte) {
	if b.tickets == nil {
		b.tickets = map[uint64][][]byte{}
	}
	b.tickets[ticket], b.last = txs, max(b.last, ticket)
}

// Settle forgets a ticket and frees its room. It reports whether the ticket was open.
func (b *Backlog) Settle(ticket uint64) bool {
	txs, open := b.tickets[ticket]
	delete(b.tickets, ticket)
	b.Release(txs)
	return open
}

// Used measures the transactions that are unconfirmed or reserved.
func (b *Backlog) Used() Load { return b.used }

// Open lists the unconfirmed submissions, oldest first.
func (b *Backlog) Open() []store.Submission {
	var open []store.Submission
	for _, ticket := range slices.Sorted(maps.Keys(b.tickets)) {
		open = append(open, store.Submission{Ticket: ticket, Transactions: b.tickets[ticket]})
	}
	return open
}
