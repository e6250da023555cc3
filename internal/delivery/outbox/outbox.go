// Package outbox follows a node's own transactions from their submission until
// enough peers have accepted them, or the node gives them up.
package outbox

import (
	"slices"
	"sort"
	"time"

	"github.com/strokkur/strokkur/internal/base/policy"
	"github.com/strokkur/strokkur/internal/base/ring"
	"github.com/strokkur/strokkur/internal/codec/fragment"
)

// Outbox holds what its caller admitted within policy.OutboxBytes.
type Outbox struct {
	// Done gathers the tickets of finished submissions, and Abandoned the
	// transactions given up, until the caller empties them.
	Done      []uint64
	Abandoned []Abandoned

	waiting ring.Queue[part] // not yet in the log
	sent    []entry          // in the log, in order; finished ones have no tx
	open    int              // the entries that are not finished
	// charged is the size of the submissions that are not finished. One
	// transaction keeps the room of all that were submitted with it.
	charged int
	insister
}

// Abandoned is a transaction that was given up, and why.
type Abandoned struct {
	Transaction []byte
	Why         error
}

// part is transactions of one submission that wait to be logged.
type part struct {
	of     *submission
	txs    [][]byte
	packed fragment.Batch // their fragments; nil if they have been logged before
	laps   uint8
}

// entry is one transaction in the log.
type entry struct {
	tx       []byte
	of       *submission
	position uint64
	logged   time.Duration
	// The one peer that has accepted it so far, and the first that has refused it.
	witness, refuser Peer
	refusals         uint8 // by different peers, up to two
	laps             uint8 // retention periods through which it has been refused
	insisting        bool
}

type submission struct {
	ticket     uint64
	open, size int
}

// Log is where the outbox sends transactions.
type Log interface {
	// Publish logs and sends a transaction, and says whether there is room for
	// another. Fragments are nil if it has been published before. Unless logged
	// is set, the transaction needs no confirmation.
	Publish(tx []byte, fragments fragment.Batch) (position uint64, logged, room bool)
}

// Add queues a submission.
func (o *Outbox) Add(ticket uint64, txs [][]byte, packed fragment.Batch) {
	s := &submission{ticket: ticket, open: len(txs)}
	for _, tx := range txs {
		s.size += len(tx) + policy.OutboxOverhead
	}
	if len(txs) == 0 {
		o.Done = append(o.Done, ticket)
		return
	}
	o.charged += s.size
	o.waiting.Push(part{of: s, txs: txs, packed: packed})
}

// Waiting reports whether Release has work.
func (o *Outbox) Waiting() bool { return o.waiting.Len() > 0 }

// Unconfirmed counts the transactions that have been sent and not confirmed.
func (o *Outbox) Unconfirmed() int { return o.open }

// Charged is the room that unfinished submissions take.
func (o *Outbox) Charged() int { return o.charged }

// Holds reports whether the transaction at a position of the log is an unconfirmed own one.
func (o *Outbox) Holds(position uint64) bool { return o.find(position) != nil }

// Release publishes waiting transactions, oldest first, while the log has room.
func (o *Outbox) Release(now time.Duration, log Log) {
	for room := true; room && o.waiting.Len() > 0; {
		next := o.waiting.At(0)
		e := entry{tx: next.txs[0], of: next.of, logged: now, laps: next.laps}
		var tx fragment.Transaction
		if next.packed != nil {
			tx, next.packed = next.packed.NextTransaction(nil)
		}
		if next.txs = next.txs[1:]; len(next.txs) == 0 {
			o.waiting.Pop()
		}
		o.open++
		var logged bool
		if e.position, logged, room = log.Publish(e.tx, tx.Fragments); logged {
			if len(o.sent) == cap(o.sent) {
				o.sent = slices.Grow(o.sent, len(o.sent)) // Append alone would copy it four times as often.
			}
			o.sent = append(o.sent, e)
		} else {
			o.finish(&e)
		}
	}
}

// from returns the index of the first entry at or after a position.
func (o *Outbox) from(position uint64) int {
	return sort.Search(len(o.sent), func(i int) bool { return o.sent[i].position >= position })
}

// find returns the unfinished entry at a position, or nil.
func (o *Outbox) find(position uint64) *entry {
	if i := o.from(position); i < len(o.sent) && o.sent[i].position == position && o.sent[i].tx != nil {
		return &o.sent[i]
	}
	return nil
}

func (o *Outbox) finish(e *entry) {
	e.tx = nil
	o.open--
	if e.of.open--; e.of.open == 0 {
		o.charged -= e.of.size
		o.Done = append(o.Done, e.of.ticket)
	}
}

// tidy drops finished entries: all at the front, and the rest once they are most.
func (o *Outbox) tidy() {
	for len(o.sent) > 0 && o.sent[0].tx == nil {
		o.sent = o.sent[1:]
	}
	switch {
	case o.open == 0:
		o.sent, o.levels = nil, [levels]ring.Queue[appointment]{}
	case len(o.sent) > 2*o.open:
		o.sent = slices.DeleteFunc(o.sent, func(e entry) bool { return e.tx == nil })
	}
}
