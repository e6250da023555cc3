// Package outbox follows a node's own transactions from their submission until
// enough peers have confirmed them.
package outbox

import (
	"sort"
	"time"

	"github.com/strokkur/strokkur/internal/base/policy"
	"github.com/strokkur/strokkur/internal/base/ring"
	"github.com/strokkur/strokkur/internal/codec/fragment"
	"github.com/strokkur/strokkur/transport"
)

// Outbox holds what its caller admitted within policy.OutboxBytes.
type Outbox struct {
	// Done gathers the tickets of confirmed submissions until the caller empties it.
	Done []uint64

	waiting ring.Queue[part] // not yet in the log
	sent    ring.Queue[part] // in the log, in order; confirmed ones have no txs
	bytes   int              // of the unconfirmed in sent
}

// part is some of a submission's transactions, logged at one moment.
type part struct {
	of         *submission
	txs        [][]byte
	packed     fragment.Batch // their fragments, until they are first logged
	again      bool           // they were logged before, and nobody confirmed them
	start, end uint64
	logged     time.Duration
	witnessed  bool
	witness    transport.ID // the one peer that has confirmed so far
}

type submission struct {
	ticket uint64
	parts  int // unconfirmed
}

// Log is where the outbox sends transactions.
type Log interface {
	// Head is the log's next position.
	Head() uint64
	// Publish logs and sends a transaction, unless it is known and not to be
	// sent again. It reports whether there is room for another.
	Publish(tx []byte, fragments fragment.Batch, again bool) bool
}

// Add queues a submission.
func (o *Outbox) Add(ticket uint64, txs [][]byte, packed fragment.Batch) {
	o.waiting.Push(part{of: &submission{ticket: ticket, parts: 1}, txs: txs, packed: packed})
}

// Waiting reports whether Release has work.
func (o *Outbox) Waiting() bool { return o.waiting.Len() > 0 }

// Unconfirmed is the charged size of what has been sent and not confirmed.
func (o *Outbox) Unconfirmed() int { return o.bytes }

// Release publishes waiting transactions, oldest first, while the log has room.
func (o *Outbox) Release(now time.Duration, log Log) {
	for room := true; room && o.waiting.Len() > 0; {
		next := o.waiting.At(0)
		sent := part{of: next.of, start: log.Head(), logged: now}
		n := 0
		for ; room && n < len(next.txs); n++ {
			var tx fragment.Transaction
			if !next.again {
				tx, next.packed = next.packed.NextTransaction(nil)
			}
			room = log.Publish(next.txs[n], tx.Fragments, next.again)
		}
		sent.txs, sent.end = next.txs[:n], log.Head()
		if next.txs = next.txs[n:]; len(next.txs) == 0 {
			o.waiting.Pop()
		} else {
			sent.of.parts++
		}
		o.bytes += sent.size()
		if sent.start == sent.end {
			o.finish(&sent)
		} else {
			o.sent.Push(sent)
		}
	}
}

// Confirmation is a peer's word that it holds the log from From to before To,
// as far as that was logged at Since or later.
type Confirmation struct {
	Peer     transport.ID
	From, To uint64
	Since    time.Duration
}

// Confirm takes a peer's word. Unless the peer is the only one, it takes two.
func (o *Outbox) Confirm(c Confirmation, only bool) {
	i := sort.Search(o.sent.Len(), func(i int) bool { return o.sent.At(i).start >= c.From })
	for ; i < o.sent.Len() && o.sent.At(i).end <= c.To; i++ {
		switch p := o.sent.At(i); {
		case p.txs == nil || p.logged < c.Since:
		case only || p.witnessed && p.witness != c.Peer:
			o.finish(p)
		default:
			p.witnessed, p.witness = true, c.Peer
		}
	}
	o.dropConfirmed()
}

// Trust lets go of all that a peer has confirmed, now that it is the only one.
func (o *Outbox) Trust(peer transport.ID) {
	for i := range o.sent.Len() {
		if p := o.sent.At(i); p.txs != nil && p.witnessed && p.witness == peer {
			o.finish(p)
		}
	}
	o.dropConfirmed()
}

func (o *Outbox) dropConfirmed() {
	for o.sent.Len() > 0 && o.sent.At(0).txs == nil {
		o.sent.Pop()
	}
}

// ConfirmAll lets go of everything sent, for a profile with no confirmations.
func (o *Outbox) ConfirmAll() {
	for o.sent.Len() > 0 {
		p := o.sent.Pop()
		o.finish(&p)
	}
}

// Oldest is when the oldest unconfirmed transaction was logged, or zero.
func (o *Outbox) Oldest() time.Duration {
	if o.sent.Len() == 0 {
		return 0
	}
	return o.sent.At(0).logged
}

// Expire deals with what the log offers no more: that logged up to a time, or
// before a position. It waits to be sent again, unless it has had one peer's
// word and oneSuffices.
func (o *Outbox) Expire(until time.Duration, retained uint64, oneSuffices bool) {
	for o.sent.Len() > 0 {
		if p := o.sent.At(0); p.txs != nil && p.logged > until && p.start >= retained {
			return
		}
		switch p := o.sent.Pop(); {
		case p.txs == nil:
		case p.witnessed && oneSuffices:
			o.finish(&p)
		default:
			o.bytes -= p.size()
			o.waiting.Push(part{of: p.of, txs: p.txs, again: true})
		}
	}
}

func (o *Outbox) finish(p *part) {
	o.bytes -= p.size()
	p.txs = nil
	if p.of.parts--; p.of.parts == 0 {
		o.Done = append(o.Done, p.of.ticket)
	}
}

func (p *part) size() (bytes int) {
	for _, tx := range p.txs {
		bytes += len(tx) + policy.OutboxOverhead
	}
	return bytes
}
