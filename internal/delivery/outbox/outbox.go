// Package outbox follows a node's own transactions from their submission until
// enough peers have accepted them, or the node gives them up.
package outbox

import (
	"container/list"
	"iter"
	"math/rand/v2"
	"time"

	"github.com/strokkur/strokkur/internal/base/fair"
	"github.com/strokkur/strokkur/internal/base/mail"
	"github.com/strokkur/strokkur/internal/base/policy"
	"github.com/strokkur/strokkur/internal/base/when"
	"github.com/strokkur/strokkur/internal/codec/fragment"
	"github.com/strokkur/strokkur/internal/delivery/host"
)

// Node is the rest of the ledger, as the outbox sees it.
type Node interface {
	// Room reports whether a transaction of a rank may leave now.
	Room(fair.Rank) bool
	// Stem sends a private transaction off to be broadcast elsewhere, or reports false if it cannot.
	Stem(e *Entry, failures int) bool
	// Returning reports whether a transaction that left by a stem is back, and with the validator.
	Returning(*Entry) bool
	// Publish logs and sends a transaction, and keeps its fragments. It returns how long that may take to arrive.
	Publish(*Entry, *fragment.Transaction) time.Duration
	// Witnessed is told when the first peer has accepted a published transaction, which fixes its age.
	// The retention is that peer's, or the node's own if that is shorter.
	Witnessed(e *Entry, retention time.Duration)
	// Doubt asks the validator again about a transaction that peers have only refused.
	Doubt(*Entry)
	// Forget is told of an entry just before it is done. One that is superseded has already been disowned.
	Forget(*Entry)
}

// Outbox holds what its caller admitted within policy.OutboxBytes.
type Outbox struct {
	// Done gathers the tickets of finished submissions, and Abandoned the
	// transactions given up, until the caller empties them.
	Done      []uint64
	Abandoned []host.Abandoned
	// UplinkFull says that the node itself is what keeps its peers waiting. The caller sets it.
	UplinkFull bool

	policy *policy.Policy
	node   Node
	tray   *mail.Tray
	rng    *rand.Rand

	submissions list.List // of *submission, oldest first
	// charged is the size of the submissions that are not finished. One transaction
	// keeps the room of all that were submitted with it, but for those given up.
	charged int
	// open counts the entries that are not done, and unconfirmed those of them that are published.
	open, unconfirmed int
	// timers also holds entries that have moved on, until their times.
	timers when.Agenda[*Entry]

	waiters
	hiding
	peers
	room
}

// phase is where an entry is. Any of the others may become done. One that comes
// from the network before it has been published becomes published at once.
//
//	added ──► waiting ──► published
//	           ▲   │
//	           │   ▼
//	       hidden ◄─ leaving
type phase uint8

const (
	added   phase = iota
	waiting       // for a link, or for room on one
	leaving       // by a stem, which has yet to take it
	hidden        // on a stem
	published
	done
)

// Entry is one own transaction.
type Entry struct {
	Key   fragment.Key
	Bytes []byte
	Rank  fair.Rank
	// Witnesses has the Seat of each link whose peer has accepted it.
	Witnesses [witnesses]uint16
	// Followed says that the host waits for its end. The caller sets it.
	Followed bool
	// Stored says that it is from before a keeping node's restart. The caller sets it.
	Stored bool
	// Restored says that the host has named it as in its pool. The caller sets it.
	Restored bool

	abandoned   error         // why it has been given up, if no peer had accepted it
	resubmitted time.Duration // when the host last submitted it again, if it has

	phase phase
	index int32 // in its submission
	of    *submission
	run   fragment.Batch // until it is published
	// item is its place in the queue of those that wait, or later of the witnessed or the refused.
	item  fair.Item[*Entry]
	queue *fair.Queue[*Entry]
	// When it was last released, when its first stem and its last took it, and when its timer ends.
	since, firstLeft, left, due time.Duration
	tries                       uint8 // stems that have failed it, or timers that have ended since it was published
	confirmation
}

type submission struct {
	ticket     uint64
	entries    []Entry
	added      time.Duration
	open, size int
	element    *list.Element
}

// New returns an empty outbox, which puts its questions in a tray.
func New(p *policy.Policy, node Node, tray *mail.Tray, rng *rand.Rand) *Outbox {
	o := &Outbox{policy: p, node: node, tray: tray, rng: rng}
	o.insisting.Aging = true
	return o
}

// Add takes a submission. Each of its entries must then be given to Admit, after Supersede if need be, or to Merge.
func (o *Outbox) Add(now time.Duration, m *mail.Submission) []Entry {
	txs := m.GetTransactions()
	if len(txs) == 0 {
		o.Done = append(o.Done, m.GetTicket())
		return nil
	}
	s := &submission{ticket: m.GetTicket(), entries: make([]Entry, len(txs)), added: now, open: len(txs)}
	rest := fragment.Batch(m.GetPacked())
	for i, bytes := range txs {
		var tx fragment.Transaction
		tx, rest = rest.NextTransaction(bytes)
		e := &s.entries[i]
		*e = Entry{Key: tx.Key, Bytes: bytes, index: int32(i), of: s, run: tx.Fragments}
		if i < len(m.GetRanks()) {
			e.Rank = fair.Rank(m.GetRanks()[i])
		}
		if m.GetDisplaces() {
			o.displacing = max(o.displacing, e.Rank)
		}
		s.size += e.size()
	}
	o.adopt(s)
	return s.entries
}

func (o *Outbox) adopt(s *submission) {
	s.element = o.submissions.PushBack(s)
	o.charged += s.size
	o.open += s.open
}

// Admit has a new entry wait for its turn.
func (o *Outbox) Admit(now time.Duration, e *Entry) {
	o.addVictim(e)
	if e.phase == published {
		o.unconfirmed++
		o.resume(now, e)
		return
	}
	o.wait(e)
}

// isResubmission reports whether an entry was submitted well after another of the same transaction had left.
func (o *Outbox) isResubmission(e, other *Entry) bool {
	return other.phase == published && e.of.added-other.since > o.policy.YoungUntil()
}

// StandsFor reports whether a new entry may be merged into an earlier one of the same transaction.
// What a peer has said of the earlier one does not hold for a later submission.
func (o *Outbox) StandsFor(earlier, e *Entry) bool {
	return earlier.witness == 0 || !o.isResubmission(e, earlier)
}

// Supersede finishes an earlier entry that does not stand for a new one, which must then be given to Admit.
func (o *Outbox) Supersede(e, earlier *Entry) {
	e.Rank = max(e.Rank, earlier.Rank)
	e.Followed = earlier.Followed
	o.finish(earlier)
}

// Merge finishes a new entry whose transaction is in the outbox already, as another.
func (o *Outbox) Merge(e, other *Entry) {
	o.Raise(other, e.Rank)
	resubmitted := o.isResubmission(e, other)
	if other.Untold() || resubmitted {
		other.resubmitted = e.of.added
	}
	if resubmitted {
		o.forgetRefusals(other)
	}
	if resubmitted && !other.quiet {
		// An answer that is on its way is about the earlier submission.
		o.withdrawQuestions(other)
		o.askEnough(e.of.added, other)
	}
	o.finish(e)
}

// Succeed takes over from an outbox whose work a panic has interrupted. Each of
// its entries must then be given to Admit or to Merge again.
func (o *Outbox) Succeed(failed *Outbox) iter.Seq[*Entry] {
	o.Done = failed.Done
	o.Abandoned = failed.Abandoned
	o.displacing = failed.displacing
	o.expected = failed.expected
	o.UplinkFull = failed.UplinkFull
	for at := failed.submissions.Front(); at != nil; at = at.Next() {
		s, _ := at.Value.(*submission)
		o.adopt(s)
	}
	for e := range o.all {
		e.item = fair.Item[*Entry]{}
		e.queue = nil
		e.questions = nil
		e.insisting = nil
		e.abandoned = nil
		if e.phase != published {
			e.phase = added
		}
	}
	return o.all
}

// all yields the entries that are not done, oldest first. The one in hand may be finished.
func (o *Outbox) all(yield func(*Entry) bool) {
	for at := o.submissions.Front(); at != nil; {
		s, _ := at.Value.(*submission)
		at = at.Next()
		for i := range s.entries {
			if e := &s.entries[i]; e.phase != done && !yield(e) {
				return
			}
		}
	}
}

// Unconfirmed counts the transactions that have been published and not confirmed.
func (o *Outbox) Unconfirmed() int { return o.unconfirmed }

// Published reports whether the transaction has entered the log.
func (e *Entry) Published() bool { return e.phase == published }

func (e *Entry) size() int { return len(e.Bytes) + policy.OutboxOverhead }

func (e *Entry) enqueue(q *fair.Queue[*Entry], rank fair.Rank) {
	e.dequeue()
	e.queue = q
	e.item.Value = e
	q.Push(&e.item, fair.Claim{Rank: rank, Bytes: 1})
}

func (e *Entry) dequeue() {
	if e.queue != nil {
		e.queue.Remove(&e.item)
		e.queue = nil
	}
}

// enter moves an entry to another phase, and out of its queue and its timer.
func (o *Outbox) enter(e *Entry, to phase) {
	o.count(e, -1)
	e.dequeue()
	e.phase = to
	e.due = 0
	o.count(e, 1)
}

func (o *Outbox) count(e *Entry, sign int) {
	switch e.phase {
	case leaving, hidden:
		o.hiddenBytes += sign * o.hiddenSize(e)
	case published:
		o.unconfirmed += sign
	case added, waiting, done:
	}
}

func (o *Outbox) finish(e *Entry) {
	o.node.Forget(e)
	o.remove(e)
}

// remove is for an entry that the node has forgotten.
func (o *Outbox) remove(e *Entry) {
	o.enter(e, done)
	o.withdrawQuestions(e)
	// Timers and heaps may hold the entry for some time yet.
	e.run = nil
	e.Bytes = nil
	o.open--
	s := e.of
	s.open--
	if s.open == 0 {
		o.submissions.Remove(s.element)
		o.charged -= s.size
		o.Done = append(o.Done, s.ticket)
	}
}

func (o *Outbox) setTimer(e *Entry, due time.Duration) {
	e.due = due
	o.timers.Push(due, e)
}

// Advance moves the outbox on, and asks on each link at most once in an interval. It returns when to call it again, or zero.
func (o *Outbox) Advance(now, interval time.Duration) (due time.Duration) {
	if o.open == 0 {
		o.timers = when.Agenda[*Entry]{}
		o.room = room{}
		return 0
	}
	for e := range o.timers.Until(now) {
		switch {
		case e.due == 0 || e.due > now:
		case e.phase == hidden:
			o.failStem(now, e)
		case e.phase == published:
			o.press(now, e)
		default:
			o.passDeadline(now, e)
		}
	}
	// Room is made before the release, while what has just failed its stem can still be displaced.
	due = when.Earliest(o.letGo(now), o.makeRoom(now))
	due = when.Earliest(due, o.release(now))
	due = when.Earliest(due, o.insist(now))
	due = when.Earliest(due, o.sendQuestions(now, interval))
	return when.Earliest(due, o.timers.Due())
}
