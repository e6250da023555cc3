package intake

import (
	"bytes"
	"hash/maphash"
	"maps"
	"slices"

	"github.com/strokkur/strokkur/internal/base/fair"
	"github.com/strokkur/strokkur/internal/base/mail"
	"github.com/strokkur/strokkur/internal/base/policy"
	"github.com/strokkur/strokkur/internal/delivery/host"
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
	tickets map[uint64]*ticket
	// ranked has the bytes of the tickets' transactions by rank. None ranks below lowest.
	ranked map[fair.Rank]int
	lowest fair.Rank
	// byContent is built when a transaction is first looked for, and lasts while any ticket is open.
	byContent map[uint64][]place
}

// overdraftShare bounds how far higher priorities may overfill the outbox while lower ones make room.
const overdraftShare = 8

type ticket struct {
	*mail.Submission
	dropped map[int]bool // those that have been given up, by index
	// reranked has the ranks that the host has changed. The submission belongs to the actors by then.
	reranked map[int]fair.Rank
}

type place struct {
	ticket uint64
	index  int
}

var contentSeed = maphash.MakeSeed()

func (t *ticket) rank(index int) fair.Rank {
	if rank, found := t.reranked[index]; found {
		return rank
	}
	if index < len(t.GetRanks()) {
		return fair.Rank(t.GetRanks()[index])
	}
	return 0
}

// Reserve takes room for all of the transactions, or for none. They may overfill the
// outbox by as much as lower ranks can then be made to give up.
func (b *Backlog) Reserve(txs [][]byte, rank fair.Rank) bool {
	after := b.used.plus(measure(txs))
	if excess := after.Bytes - b.Limit; excess > 0 {
		overdrawn := b.used.Bytes > b.Limit+b.Limit/overdraftShare
		if overdrawn || !b.outranks(rank, excess) {
			return false
		}
	}
	b.used = after
	return true
}

// outranks reports whether at least so many bytes rank lower.
func (b *Backlog) outranks(rank fair.Rank, bytes int) bool {
	if rank <= b.lowest {
		return false
	}
	lowest := fair.Top
	for other, held := range b.ranked {
		lowest = min(lowest, other)
		if other < rank {
			bytes -= held
		}
		if bytes <= 0 {
			return true
		}
	}
	b.lowest = lowest
	return false
}

// Release gives back a reservation that was not used.
func (b *Backlog) Release(txs [][]byte) { b.used = b.used.minus(measure(txs)) }

// Issue opens a ticket.
func (b *Backlog) Issue() uint64 {
	b.open(b.last + 1)
	return b.last
}

func (b *Backlog) open(number uint64) {
	if b.tickets == nil {
		b.tickets, b.ranked = map[uint64]*ticket{}, map[fair.Rank]int{}
	}
	b.tickets[number], b.last = &ticket{Submission: &mail.Submission{Ticket: number}}, max(b.last, number)
}

// Extend adds a reserved transaction to a ticket, and keeps its bytes.
func (b *Backlog) Extend(number uint64, tx []byte, notes host.Notes) {
	t := b.tickets[number]
	index := len(t.GetTransactions())
	t.Transactions = append(t.Transactions, tx)
	if notes.Rank > 0 || len(t.GetRanks()) > 0 {
		t.Ranks = append(append(t.Ranks, make([]uint32, index-len(t.GetRanks()))...), uint32(notes.Rank))
	}
	if len(notes.WaitsFor)+len(notes.Provides) > 0 {
		t.Names = append(t.Names, &mail.Names{Index: uint32(index), WaitsFor: notes.WaitsFor, Provides: notes.Provides})
	}
	b.countRank(t, index, 1)
	if notes.Rank > 0 && b.used.Bytes > b.Limit {
		t.Displaces = true
	}
	b.index(place{number, index}, tx)
}

func (b *Backlog) index(p place, tx []byte) {
	if b.byContent != nil {
		hash := maphash.Bytes(contentSeed, tx)
		b.byContent[hash] = append(b.byContent[hash], p)
	}
}

// Submission returns all that an open ticket has been given, which must not be extended after this.
func (b *Backlog) Submission(number uint64) *mail.Submission { return b.tickets[number].Submission }

// Stored returns what a ticket still holds, if it is open.
func (b *Backlog) Stored(number uint64) (s store.Submission, open bool) {
	t := b.tickets[number]
	if t == nil {
		return s, false
	}
	return store.Submission{
		Ticket:       number,
		Transactions: without(t.dropped, t.GetTransactions()),
		Ranks:        without(t.dropped, t.ranks()),
		Names:        without(t.dropped, t.names()),
	}, true
}

// ranks has one for each transaction, or none if all are zero.
func (t *ticket) ranks() []uint32 {
	if len(t.reranked) == 0 {
		return t.GetRanks()
	}
	ranks := make([]uint32, len(t.GetTransactions()))
	for i := range ranks {
		ranks[i] = uint32(t.rank(i))
	}
	return ranks
}

// names has one for each transaction, or none if no transaction has a name.
func (t *ticket) names() []store.Names {
	if len(t.GetNames()) == 0 {
		return nil
	}
	names := make([]store.Names, len(t.GetTransactions()))
	for _, given := range t.GetNames() {
		names[given.GetIndex()] = store.Names{WaitsFor: given.GetWaitsFor(), Provides: given.GetProvides()}
	}
	return names
}

// without leaves out the items at the dropped indexes. It does not change its argument.
func without[T any](dropped map[int]bool, items []T) []T {
	if len(dropped) == 0 {
		return items
	}
	var kept []T
	for i, item := range items {
		if !dropped[i] {
			kept = append(kept, item)
		}
	}
	return kept
}

// Restore takes a submission that an earlier run accepted, even past the limit.
func (b *Backlog) Restore(s store.Submission) *mail.Submission {
	b.open(s.Ticket)
	for i, tx := range s.Transactions {
		var notes host.Notes
		if i < len(s.Ranks) {
			notes.Rank = fair.Rank(s.Ranks[i])
		}
		if i < len(s.Names) {
			notes.WaitsFor = s.Names[i].WaitsFor
			notes.Provides = s.Names[i].Provides
		}
		b.Extend(s.Ticket, tx, notes)
	}
	b.used = b.used.plus(measure(s.Transactions))
	m := b.Submission(s.Ticket)
	m.Displaces = false
	m.Stored = true
	return m
}

// Drop frees the room of one of a ticket's transactions. It reports whether that was still held.
func (b *Backlog) Drop(number uint64, index int) bool {
	t := b.tickets[number]
	if t == nil || t.dropped[index] {
		return false
	}
	if t.dropped == nil {
		t.dropped = map[int]bool{}
	}
	t.dropped[index] = true
	b.forget(t, index)
	return true
}

func (b *Backlog) forget(t *ticket, index int) {
	b.Release(t.GetTransactions()[index : index+1])
	b.countRank(t, index, -1)
	if b.byContent != nil {
		hash := maphash.Bytes(contentSeed, t.GetTransactions()[index])
		if b.byContent[hash] = slices.DeleteFunc(b.byContent[hash], func(p place) bool { return p == place{t.GetTicket(), index} }); len(b.byContent[hash]) == 0 {
			delete(b.byContent, hash)
		}
	}
}

// countRank adds one of a ticket's transactions to the bytes of its rank, or with a sign of -1 takes it away.
func (b *Backlog) countRank(t *ticket, index, sign int) {
	rank := t.rank(index)
	b.ranked[rank] += sign * (len(t.GetTransactions()[index]) + policy.OutboxOverhead)
	b.lowest = min(b.lowest, rank)
	if b.ranked[rank] == 0 {
		delete(b.ranked, rank)
	}
}

// Evict drops every copy of a transaction, and returns the tickets that held one.
func (b *Backlog) Evict(tx []byte) (changed []uint64) {
	for _, p := range b.copies(tx) {
		b.Drop(p.ticket, p.index)
		changed = append(changed, p.ticket)
	}
	return changed
}

// Rerank gives every copy of a transaction a rank, and returns the tickets that this changes.
func (b *Backlog) Rerank(tx []byte, rank fair.Rank) (changed []uint64) {
	for _, p := range b.copies(tx) {
		t := b.tickets[p.ticket]
		if t.rank(p.index) == rank {
			continue
		}
		if t.reranked == nil {
			t.reranked = map[int]fair.Rank{}
		}
		b.countRank(t, p.index, -1)
		t.reranked[p.index] = rank
		b.countRank(t, p.index, 1)
		changed = append(changed, p.ticket)
	}
	return changed
}

// copies returns the places that still hold a transaction.
func (b *Backlog) copies(tx []byte) []place {
	if b.byContent == nil && len(b.tickets) > 0 {
		b.byContent = map[uint64][]place{}
		for number, t := range b.tickets {
			for i, held := range t.GetTransactions() {
				if !t.dropped[i] {
					b.index(place{number, i}, held)
				}
			}
		}
	}
	places := slices.Clone(b.byContent[maphash.Bytes(contentSeed, tx)])
	return slices.DeleteFunc(places, func(p place) bool { return !bytes.Equal(b.tickets[p.ticket].GetTransactions()[p.index], tx) })
}

// Settle forgets a ticket and frees its room. It reports whether the ticket was open.
func (b *Backlog) Settle(number uint64) bool {
	t := b.tickets[number]
	for i := 0; t != nil && i < len(t.GetTransactions()); i++ {
		if !t.dropped[i] {
			b.forget(t, i)
		}
	}
	if delete(b.tickets, number); len(b.tickets) == 0 {
		b.byContent = nil
	}
	return t != nil
}

// Used measures the transactions that are unconfirmed or reserved.
func (b *Backlog) Used() Load { return b.used }

// Open lists the unconfirmed submissions, oldest first.
func (b *Backlog) Open() (open []store.Submission) {
	for _, number := range slices.Sorted(maps.Keys(b.tickets)) {
		s, _ := b.Stored(number)
		open = append(open, s)
	}
	return open
}
