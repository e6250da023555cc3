// Package outbox follows a node's own transactions from their submission until
// enough peers have accepted them, or the node gives them up.
package outbox

import (
	"slices"
	"sort"
	"time"

	"github.com/strokkur/strokkur/internal/base/fair"
	"github.com/strokkur/strokkur/internal/base/mail"
	"github.com/strokkur/strokkur/internal/base/policy"
	"github.com/strokkur/strokkur/internal/base/ring"
	"github.com/strokkur/strokkur/internal/codec/fragment"
	"github.com/strokkur/strokkur/internal/delivery/host"
)

// Outbox holds what its caller admitted within policy.OutboxBytes.
type Outbox struct {
	// Done gathers the tickets of finished submissions, and Abandoned the
	// transactions given up, until the caller empties them.
	Done      []uint64
	Abandoned []host.Abandoned

	policy *policy.Policy
	only   Peer    // whose word is enough
	sent   []entry // in the log, in order; finished ones have no submission
	open   int     // the entries that are not finished
	// charged is the size of the submissions that are not finished. One transaction
	// keeps the room of all that were submitted with it, but for those given up.
	charged int
	waiters
	insister
	hiding
}

// member is one transaction of a submission.
type member struct {
	of    *submission
	index int32
	laps  uint8 // retention periods through which it has been refused
	again bool  // it has been logged before
}

func (m member) tx() []byte      { return m.of.txs[m.index] }
func (m member) rank() fair.Rank { return m.of.states[m.index].rank }

// entry is one transaction in the log.
type entry struct {
	member
	position uint64
	logged   time.Duration
	// The one peer that has accepted it so far, and the first that has refused it.
	witness, refuser Peer
	refusals         uint8 // by different peers, up to two
	insisting        bool
}

type submission struct {
	ticket     uint64
	txs        [][]byte
	states     []state
	added      time.Duration
	open, size int
}

type state struct {
	rank    fair.Rank
	waiting bool
}

// Log is where the outbox sends transactions.
type Log interface {
	// Room reports whether a transaction of a rank may be published now.
	Room(rank fair.Rank) bool
	// Publish logs and sends a transaction, and keeps its fragments. With again,
	// it has been published before. Unless logged is set, it needs no confirmation.
	Publish(tx *fragment.Transaction, again bool) (position uint64, logged bool)
}

// New returns an empty outbox.
func New(p *policy.Policy) *Outbox { return &Outbox{policy: p} }

// Add queues a submission. It calls each before it queues a transaction.
func (o *Outbox) Add(now time.Duration, m *mail.Submission, each func(index int, tx *fragment.Transaction)) {
	txs, rest := m.GetTransactions(), fragment.Batch(m.GetPacked())
	s := &submission{ticket: m.GetTicket(), txs: txs, states: make([]state, len(txs)), added: now, open: len(txs)}
	var tx fragment.Transaction
	for i, bytes := range txs {
		if tx, rest = rest.NextTransaction(bytes); i < len(m.GetRanks()) {
			tx.Rank = fair.Rank(m.GetRanks()[i])
		}
		each(i, &tx)
		s.size += len(bytes) + policy.OutboxOverhead
		o.wait(waiter{member{of: s, index: int32(i)}, tx.Fragments}, tx.Rank)
	}
	if o.charged += s.size; len(txs) == 0 {
		o.Done = append(o.Done, s.ticket)
	}
}

// Unconfirmed counts the transactions that have been sent and not confirmed.
func (o *Outbox) Unconfirmed() int { return o.open }

// Charged is the room that unfinished submissions take.
func (o *Outbox) Charged() int { return o.charged }

// Holds reports whether the transaction at a position of the log is an unconfirmed own one.
func (o *Outbox) Holds(position uint64) bool { return o.find(position) != nil }

// Release publishes waiting transactions, best rank first, while the log has room.
func (o *Outbox) Release(now time.Duration, log Log) {
	var tx fragment.Transaction
	for o.Waiting() && o.hiddenBytes < hiddenWindow && log.Room(o.waiting.Peek().Rank) {
		w, c := o.waiting.Pop()
		if !w.live(c) {
			continue
		}
		o.stopWaiting(w)
		tx, _ = w.run.NextTransaction(w.tx())
		tx.Rank, o.bestReleased = c.Rank, max(o.bestReleased, c.Rank)
		if o.hide(w, &tx) {
			continue
		}
		position, logged := log.Publish(&tx, w.again)
		if !logged {
			o.settle(w.member)
			continue
		}
		if len(o.sent) == cap(o.sent) {
			o.sent = slices.Grow(o.sent, len(o.sent)) // Append alone would copy it four times as often.
		}
		o.sent, o.open = append(o.sent, entry{member: w.member, position: position, logged: now}), o.open+1
	}
}

// from returns the index of the first entry at or after a position.
func (o *Outbox) from(position uint64) int {
	return sort.Search(len(o.sent), func(i int) bool { return o.sent[i].position >= position })
}

// find returns the unfinished entry at a position, or nil.
func (o *Outbox) find(position uint64) *entry {
	if i := o.from(position); i < len(o.sent) && o.sent[i].position == position && o.sent[i].of != nil {
		return &o.sent[i]
	}
	return nil
}

func (o *Outbox) finish(e *entry) {
	o.settle(e.member)
	e.of = nil
	o.open--
}

func (o *Outbox) settle(m member) {
	if m.of.open--; m.of.open == 0 {
		o.charged -= m.of.size
		o.Done = append(o.Done, m.of.ticket)
	}
}

// tidy drops finished entries: all at the front, and the rest once they are most.
func (o *Outbox) tidy() {
	for len(o.sent) > 0 && o.sent[0].of == nil {
		o.sent = o.sent[1:]
	}
	switch {
	case o.open == 0:
		o.sent, o.levels = nil, [levels]ring.Queue[appointment]{}
	case len(o.sent) > 2*o.open:
		o.sent = slices.DeleteFunc(o.sent, func(e entry) bool { return e.of == nil })
	}
}
