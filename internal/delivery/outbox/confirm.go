package outbox

import (
	"encoding/binary"
	"slices"
	"time"

	"github.com/strokkur/strokkur/internal/base/fair"
	"github.com/strokkur/strokkur/internal/base/policy"
	"github.com/strokkur/strokkur/internal/codec/wire"
	"github.com/strokkur/strokkur/messages"
)

// witnesses is how many peers confirm a transaction.
const witnesses = 2

// peer tells one peer from another. Two identities that collide count as one. Zero is nobody.
type peer uint64

// confirmation is what peers have said of one entry.
type confirmation struct {
	questions []*question // at most one for each link
	// The one peer that has accepted it so far, and the first that has refused it.
	witness, refuser peer
	// witnessed is when that peer did, if the entry was published by then, and otherwise when it was.
	witnessed time.Duration
	// born is when it was published, or was last served while no peer was known to have it.
	born time.Duration
	// insisting is its place among those that wait to be asked about again, or nil.
	insisting *fair.Item[*Entry]
	// arrives is until when it may still be on its way unasked.
	arrives time.Duration
	// refusedAt is when it joined the refused.
	refusedAt time.Duration
	// lapEnds is when it will have been refused for one more retention period.
	lapEnds  time.Duration
	laps     uint8
	refusals uint8 // by different peers, up to two
	quiet    bool  // no peer has been asked about it, for privacy's sake
}

// peers is the links on which entries are confirmed.
type peers struct {
	links    []*Link
	expected int // how many peers the node should have
	// When the node last went from no link to one, and when it last came to have just one.
	linkedAt, aloneAt time.Duration
	// witnessed holds the entries that one peer has accepted, oldest first.
	witnessed fair.Queue[*Entry]
	// trusted is the only peer, once all that it had accepted has been let go.
	trusted peer
	// insisting holds the entries that wait to be asked about again, and insistAt is when the budget for that will be whole.
	insisting fair.Queue[*Entry]
	insistAt  time.Duration
	alike     []*question // scratch
}

// Link is the outbox's state for one link.
type Link struct {
	// RoundTrip is how long the peer takes to answer. The caller sets it.
	RoundTrip time.Duration
	// Seat is the caller's number for the peer.
	Seat uint16

	number    uint64
	peer      peer
	largest   int
	retention time.Duration
	// answers says that the peer acknowledges. One of an older release confirms by its rounds.
	answers bool
	asker
}

// Retention is the shorter of the peer's and the node's own.
func (l *Link) Retention() time.Duration { return l.retention }

// AddLink takes a new link, and asks it about the entries that have run out of peers to ask.
func (o *Outbox) AddLink(now time.Duration, m *messages.LinkUp) *Link {
	l := &Link{
		retention: o.policy.LinkRetention(wire.Duration(m.GetRetentionMs())),
		number:    m.GetLink(),
		peer:      peer(binary.LittleEndian.Uint64(m.GetPeerId()) | 1),
		largest:   int(m.GetMaxTransactionSize()),
		answers:   m.GetAcknowledging(),
		asker:     asker{unplaced: fair.Queue[*question]{Aging: true}, asked: map[uint64]*question{}},
	}
	if len(o.links) == 0 {
		o.linkedAt = now
		o.aloneAt = now
	}
	o.links = append(o.links, l)
	if o.unconfirmed > 0 {
		for e := range o.all {
			o.askEnough(now, e)
		}
	}
	return l
}

// RemoveLink asks other peers what a link has not answered.
func (o *Outbox) RemoveLink(now time.Duration, l *Link) {
	o.links = slices.DeleteFunc(o.links, func(other *Link) bool { return other == l })
	o.aloneAt = now
	if o.unconfirmed == 0 {
		return
	}
	for e := range o.all {
		if i := slices.IndexFunc(e.questions, func(q *question) bool { return q.link == l }); i >= 0 {
			e.questions = slices.Delete(e.questions, i, i+1)
			o.askEnough(now, e)
		}
	}
}

// Expect takes how many peers the node should have.
func (o *Outbox) Expect(peers int) { o.expected = peers }

// only returns the peer whose word is enough: the node has no other, and has stopped waiting for one.
func (o *Outbox) only(now time.Duration) peer {
	if len(o.links) == 1 && (o.expected <= 1 || now-o.aloneAt >= o.policy.Retention) {
		return o.links[0].peer
	}
	return 0
}

// Serve returns the age with which a peer is given a published transaction. Until
// some peer is known to have it, it may not have entered the network at all.
func (o *Outbox) Serve(now time.Duration, e *Entry) time.Duration {
	if e.witness == 0 && !o.policy.KeepAges {
		e.born = now
	}
	return now - e.born
}

// Born is when a published transaction entered the network, at the latest.
func (e *Entry) Born() time.Duration { return e.born }

// Submitted is when the host submitted the transaction, or the node last started with it.
func (e *Entry) Submitted() time.Duration { return max(e.of.added, e.resubmitted) }

// PublishedAt is when a published transaction entered the network, at the earliest.
func (e *Entry) PublishedAt() time.Duration { return e.since }

// Asked reports whether peers may have been asked about the transaction, and so may fetch it.
func (e *Entry) Asked() bool { return e.phase == published && !e.quiet }

// publish begins to confirm a transaction that has entered the log, and may take so long to arrive.
func (o *Outbox) publish(now time.Duration, e *Entry, takes time.Duration) {
	o.enter(e, published)
	e.run = nil
	e.tries = 0
	e.since = now
	e.witnessed = now
	e.arrives = now + takes
	if !o.policy.Reconcile {
		o.finish(e)
		return
	}
	o.resume(now, e)
}

// resume asks about a published entry that has no questions.
func (o *Outbox) resume(now time.Duration, e *Entry) {
	if e.witness != 0 && e.witness == o.only(now) {
		o.finish(e)
		return
	}
	if e.witness != 0 {
		e.enqueue(&o.witnessed, 0)
	}
	if e.quiet {
		o.setTimer(e, e.since+o.policy.Retention)
		return
	}
	o.setTimer(e, max(now, e.arrives)+firstBackoff)
	o.askEnough(now, e)
}

// Accepted takes a peer's word that it holds an entry's transaction.
func (o *Outbox) Accepted(now time.Duration, e *Entry, l *Link) {
	first := e.witness == 0
	if e.phase == done || e.witness == l.peer {
		return
	}
	e.witness = l.peer
	if first || e.phase != published {
		e.Witnesses[0] = l.Seat
	} else {
		e.Witnesses[1] = l.Seat
	}
	if e.phase != published {
		return
	}
	if first {
		e.witnessed = now
		o.node.Witnessed(e, l.retention)
	}
	if !first || l.peer == o.only(now) {
		o.finish(e)
		return
	}
	e.enqueue(&o.witnessed, 0)
}

// Refused takes a peer's word that it has turned an entry's transaction down, or postponed it.
func (o *Outbox) Refused(now time.Duration, e *Entry, l *Link) {
	if e.phase != published || e.witness != 0 {
		return
	}
	switch {
	case e.refusals == 0:
		e.refuser = l.peer
		e.refusals = 1
		e.lapEnds = max(e.since, e.resubmitted) + o.policy.Retention
	case e.refuser != l.peer:
		e.refusals = 2
	}
	if int(e.refusals) >= min(witnesses, len(o.links)) && e.queue == nil {
		e.refusedAt = now
		e.enqueue(&o.refused, 0)
	}
}

// dropped takes a peer's word that it has not judged an entry's transaction. If that is too old for the peer, it never will.
func (o *Outbox) dropped(now time.Duration, e *Entry, l *Link) {
	if o.policy.KeepAges && now-e.born > policy.PassedOnUntil(l.retention) {
		o.Refused(now, e, l)
	}
}

// forgetRefusals is for an entry that has been submitted again, and so is offered for its full time.
func (o *Outbox) forgetRefusals(e *Entry) {
	e.refusals = 0
	e.laps = 0
	if e.queue == &o.refused {
		e.dequeue()
	}
}

// letGo finishes the entries for which one peer's word is now enough. That is so after a
// retention period, or if waiting for a second would soon stop submissions although the
// node has other links. It returns when to call it again.
func (o *Outbox) letGo(now time.Duration) (due time.Duration) {
	only := o.only(now)
	if only != o.trusted {
		o.trusted = only
		for it := range o.witnessed.All() {
			if it.Value.witness == only {
				o.finish(it.Value)
			}
		}
	}
	for o.witnessed.Len() > 0 {
		e := o.witnessed.Oldest().Value
		crowded := len(o.links) > 1 && o.charged > o.policy.OutboxBytes/2
		due = e.witnessed + o.policy.Retention
		if crowded || now >= due {
			o.finish(e)
			continue
		}
		if len(o.links) == 1 && only == 0 {
			due = min(due, o.aloneAt+o.policy.Retention)
		}
		return due
	}
	return 0
}
