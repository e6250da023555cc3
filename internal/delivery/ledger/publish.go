package ledger

import (
	"cmp"
	"time"

	"github.com/strokkur/strokkur/internal/base/fair"
	"github.com/strokkur/strokkur/internal/base/mail"
	"github.com/strokkur/strokkur/internal/base/policy"
	"github.com/strokkur/strokkur/internal/base/when"
	"github.com/strokkur/strokkur/internal/codec/fragment"
	"github.com/strokkur/strokkur/internal/delivery/outbox"
	"github.com/strokkur/strokkur/internal/delivery/txlog"
)

const (
	// firstWindow bytes are released before the router has said how many may be.
	// A router that says nothing for roomPatience may have restarted, and is asked again.
	firstWindow, roomPatience = 16 << 10, time.Second
	// A published transaction is given arrivalTime to reach a peer by itself, beside twice
	// the time that its bytes take to leave, and longestArrival in all.
	arrivalTime, longestArrival = 600 * time.Millisecond, 16 * time.Second
	// One that no peer has had for a lateShare of the retention is retained from when one pulls it.
	lateShare = 8
)

// publisher paces the node's own transactions from the outbox to the links.
type publisher struct {
	released uint64     // bytes given to the router
	room     *mail.Room // its last word
	askAt    time.Duration
	releases throttle
	exposed  uint64 // private transactions that the node has broadcast itself
	// taking is the ticket that is being added. If a panic interrupts that, the
	// submission comes again, although it is already in the outbox.
	taking, interrupted uint64
}

func (l *Ledger) submit(m *mail.Submission) {
	if m.GetTicket() == l.interrupted {
		l.interrupted = 0
		l.taking = m.GetTicket() // Another panic would bring it once more.
		return
	}
	entries := l.outbox.Add(l.now, m)
	l.taking = m.GetTicket()
	// This comes first, since after a panic the entries are only admitted.
	for i := range entries {
		if m.GetStored() {
			l.noteStored(&entries[i])
		} else {
			l.noteHeld(&entries[i].Key)
		}
	}
	names := m.GetNames()
	for i := range entries {
		e := &entries[i]
		if len(names) > 0 && int(names[0].GetIndex()) == i {
			e.Rank = max(e.Rank, l.takeOwed(names[0].GetProvides()))
			l.inherit(provider{key: e.Key, rank: e.Rank, needs: names[0].GetWaitsFor(), recent: unnumbered}, names[0].GetProvides())
			l.provide(names[0].GetProvides())
			names = names[1:]
		}
		if logged := l.log.Find(&e.Key); l.holds(logged) && logged.Rank < e.Rank {
			l.raise(&e.Key, e.Rank, 0) // It is not logged or relayed again, and may still wait on a link.
		}
		if r := l.records[e.Key]; r != nil && r.own != nil && r.own.Published() {
			l.republish(r.own, submission{at: l.now, certain: true})
		}
		l.admit(e)
	}
	l.cases.Provide(l.now, nil) // Something may have waited for these.
}

// admit gives a new entry its record, unless an earlier entry of the same transaction can stand for it.
func (l *Ledger) admit(e *outbox.Entry) {
	if r := l.records[e.Key]; r != nil && r.own != nil {
		if l.outbox.StandsFor(r.own, e) {
			l.outbox.Merge(e, r.own)
			l.raiseStem(r.own)
			return
		}
		earlier := r.own
		l.disown(r)
		l.outbox.Supersede(e, earlier)
	}
	l.endings.forget(&e.Key)
	l.record(&e.Key).own = e
	l.outbox.Admit(l.now, e)
}

// publish moves the outbox on, and returns when to call it again, or zero.
func (l *Ledger) publish() time.Duration {
	before := l.released
	l.releases.adjust(l.now, l.Lag)
	due := l.outbox.Advance(l.now, l.questionInterval)
	if !l.outbox.Waiting() {
		return due
	}
	if l.released != before || l.now >= l.askAt {
		l.relaying()
		l.askAt = l.now + roomPatience
	}
	due = when.Earliest(due, l.releases.due(l.now))
	return when.Earliest(due, l.askAt)
}

// republish is for an own transaction that the node has accepted before, and a submission of it.
// It may be called again for the same submission, which is then still announced once.
func (l *Ledger) republish(e *outbox.Entry, s submission) {
	if logged := l.log.Find(&e.Key); logged != nil && logged.Age(l.now) <= l.policy.YoungUntil() {
		return // It is still on its way.
	}
	if !l.retainsFrom(&e.Key, l.now) {
		l.restock(&fragment.Transaction{Key: e.Key, Rank: e.Rank, Bytes: e.Bytes}, l.now)
	}
	l.resubmitOwn(&e.Key, s)
}

// hadBefore reports whether an earlier submission of an own transaction has left a verdict here, or still waits for one.
func (l *Ledger) hadBefore(e *outbox.Entry) bool {
	if l.log.Find(&e.Key) != nil {
		return true
	}
	return e.Untold() && l.isNewer(submissionOf(e), l.look(&e.Key))
}

// publishing is the ledger as the outbox sees it.
type publishing Ledger

func (p *publishing) window() uint64 { return cmp.Or(p.room.GetWindow(), firstWindow) }

// Room implements outbox.Node. It keeps less than the router's window ahead of a transaction: lower ranks do not count.
func (p *publishing) Room(rank fair.Rank) bool {
	ahead := p.released - p.room.GetReleased()
	if uint32(rank) <= p.room.GetBest() {
		ahead += p.room.GetWaiting()
	}
	return ahead < p.window() && p.releases.allows(p.now)
}

// Publish implements outbox.Node.
func (p *publishing) Publish(e *outbox.Entry, tx *fragment.Transaction) time.Duration {
	l := (*Ledger)(p)
	l.releases.take(l.now)
	logged := l.log.Find(&e.Key)
	sub := submissionOf(e)
	if l.policy.Reconcile && l.holds(logged) {
		l.republish(e, sub)
	} else {
		if l.policy.Reconcile && l.hadBefore(e) {
			l.resubmitOwn(&e.Key, sub)
		}
		l.ranks.Add(tx.Rank)
		l.enter(*tx, e.Born(), txlog.Story{})
		if l.now-e.Born() <= l.policy.YoungUntil() { // Peers pull an older one when they are asked, and so learn its age.
			l.relayFresh(tx, 0)
			l.released += uint64(len(tx.Fragments))
		}
		l.completed += uint32(tx.Count)
		l.reviewSoon()
	}
	if r := l.records[e.Key]; r.state != unknown {
		l.concludeAccepted(r)
	}
	leaving := policy.OwnWindowTime * time.Duration(len(e.Bytes)) / time.Duration(p.window())
	return min(arrivalTime+2*leaving+2*policy.HopLags*l.Lag, longestArrival)
}

// Witnessed implements outbox.Node.
func (p *publishing) Witnessed(e *outbox.Entry, retention time.Duration) {
	l := (*Ledger)(p)
	logged := l.log.Find(&e.Key)
	tooOld := retention / refreshShare
	switch {
	case !e.Asked() || l.policy.KeepAges:
	case l.now-e.PublishedAt() > tooOld:
		// The peer may date it from its push, whoever has pulled it since, and so have accepted it too late to pass it on.
		if bytes, _ := l.log.Held(&e.Key); bytes == nil || logged.Age(l.now) > tooOld {
			l.restockOwn(e, l.now)
		}
		l.resubmitOwn(&e.Key, submissionOf(e))
	case logged == nil || logged.Age(e.Born()) > l.policy.Retention/lateShare:
		l.restockOwn(e, e.Born())
	}
}

// restockOwn is restock for a transaction of the outbox. It keeps its tag, if the log still has that.
func (l *Ledger) restockOwn(e *outbox.Entry, born time.Duration) {
	_, tag := l.log.Held(&e.Key)
	l.restock(&fragment.Transaction{Key: e.Key, Tag: tag, Rank: e.Rank, Bytes: e.Bytes}, born)
}

// Forget implements outbox.Node.
func (p *publishing) Forget(e *outbox.Entry) {
	l := (*Ledger)(p)
	if e.Leaving() {
		l.recallStem(e)
	}
	if r := l.records[e.Key]; r != nil && r.own == e {
		l.noteEnd(e) // This comes first, since keepUnpublished may mark its ending.
		l.keepUnpublished(r)
		l.disown(r)
		l.retryStored(&e.Key)
		l.tellEnd(e)
	}
}
