package ledger

import (
	"cmp"
	"time"

	"github.com/strokkur/strokkur/internal/base/fair"
	"github.com/strokkur/strokkur/internal/base/mail"
	"github.com/strokkur/strokkur/internal/base/when"
	"github.com/strokkur/strokkur/internal/codec/fragment"
	"github.com/strokkur/strokkur/internal/delivery/outbox"
)

const (
	// firstWindow bytes are released before the router has said how many may be.
	// A router that says nothing for roomPatience may have restarted, and is asked again.
	firstWindow, roomPatience = 16 << 10, time.Second
	// With one part in urgeShare of the outbox unconfirmed, peers are urged to
	// reconcile, every urgeInterval.
	urgeShare    = 8
	urgeInterval = 500 * time.Millisecond
	// roomInterval is how often a crowded outbox looks for room.
	roomInterval = 100 * time.Millisecond
	// The outbox is searched for starved transactions starveChecks times in a retention period.
	starveChecks = 8
)

// publisher paces the node's own transactions from the outbox to the links.
type publisher struct {
	released uint64     // bytes given to the router
	room     *mail.Room // its last word
	// displacing is the best rank that has been let into a full outbox, until there is room.
	displacing                      fair.Rank
	askAt, urgeAt, roomAt, starveAt time.Duration
	flushing                        bool
	exposed                         uint64 // private transactions that the node has broadcast itself
	// taking is the ticket that is being added. If a panic interrupts that, the
	// supervisor sends the submission again, although it is already in the outbox.
	taking, interrupted uint64
}

func (l *Ledger) submit(m *mail.Submission) {
	if m.GetTicket() == l.interrupted {
		l.interrupted = 0
		return
	}
	names := m.GetNames()
	l.outbox.Add(l.now, m, func(index int, tx *fragment.Transaction) {
		if len(names) > 0 && int(names[0].GetIndex()) == index {
			l.inherit(tx, 0, names[0].GetWaitsFor(), names[0].GetProvides())
			names = names[1:]
		}
		if m.GetDisplaces() {
			l.displacing = max(l.displacing, tx.Rank)
		}
	})
	l.taking = m.GetTicket()
	l.changed(nil) // Something may have waited for these.
}

// publish moves the outbox on, and returns when to call it again, or zero.
func (l *Ledger) publish() (due time.Duration) {
	l.expireOutbox()
	l.outbox.Retry(l.now)
	if due = l.makeRoom(); l.outbox.Waiting() && len(l.links.All) > 0 {
		due = when.Earliest(due, l.release())
	}
	if due = when.Earliest(due, l.outbox.RetryAt()); l.outbox.Unconfirmed() == 0 {
		l.flushing = l.flushing && l.outbox.Charged() > 0
		return due
	}
	if len(l.links.All) > 0 {
		due = when.Earliest(due, when.Earliest(l.insist(), l.urge()))
	}
	return when.Earliest(due, l.outbox.Oldest()+l.policy.Retention)
}

func (l *Ledger) release() time.Duration {
	before := l.released
	if l.outbox.Release(l.now, (*publishing)(l)); l.released != before || l.now >= l.askAt {
		l.relaying()
		l.askAt = l.now + roomPatience
		l.reviewSoon()
	}
	if !l.outbox.Waiting() {
		return 0
	}
	if since := l.now - l.policy.Retention; l.now >= l.starveAt && l.linkedAt <= since {
		l.starveAt = l.now + l.policy.Retention/starveChecks
		l.outbox.Starve(since)
	}
	return l.askAt
}

// expireOutbox sends again what was offered for the retention period and not
// confirmed. One peer's word will then do if a second was there to contradict
// it and did not, or if waiting for a second would soon stop submissions.
func (l *Ledger) expireOutbox() {
	if l.outbox.Unconfirmed() == 0 {
		return
	}
	p, links := l.policy, len(l.links.All)
	for _, tx := range l.outbox.Expire(outbox.Expiry{
		Until: l.now - p.Retention, Retained: l.archive.Retained(),
		OneSuffices: links > 1 || l.outbox.Charged() > p.OutboxBytes/2, Attended: links >= min(2, max(1, l.expected)),
	}) {
		l.doubt(tx)
	}
}

func (l *Ledger) makeRoom() time.Duration {
	limit, links := l.policy.OutboxBytes, len(l.links.All)
	if l.outbox.Charged() <= limit/2 || l.displacing == 0 && (links == 0 || l.outbox.Unconfirmed() == 0) {
		return 0
	}
	if l.now >= l.roomAt {
		if links > 0 {
			l.outbox.MakeRoom(l.now, limit, links)
		}
		if l.displacing > 0 {
			l.outbox.Displace(l.displacing)
		}
		l.displacing, l.roomAt = 0, l.now+roomInterval
	}
	return l.roomAt
}

// insist offers again what peers have not accepted. A private node does not: the keys would give it away.
func (l *Ledger) insist() time.Duration {
	positions, due := l.outbox.Insist(l.now)
	var keys []byte
	for _, position := range positions {
		if position >= l.archive.Retained() && !l.policy.Private {
			keys = append(keys, l.archive.At(position).Key[:]...)
		}
	}
	l.rounds.Insist(keys)
	return due
}

func (l *Ledger) urge() time.Duration {
	if !l.flushing && l.outbox.Charged() <= l.policy.OutboxBytes/urgeShare {
		return 0
	}
	if l.now >= l.urgeAt {
		l.rounds.Urge(l.now)
		l.urgeAt, l.flushing = l.now+urgeInterval, l.flushing && l.outbox.Waiting()
	}
	return l.urgeAt
}

// publishing is the ledger as the outbox sees it.
type publishing Ledger

// Room keeps less than the router's window ahead of a transaction: lower ranks do not count.
func (p *publishing) Room(rank fair.Rank) bool {
	ahead := p.released - p.room.GetReleased()
	if uint32(rank) <= p.room.GetBest() {
		ahead += p.room.GetWaiting()
	}
	return ahead < cmp.Or(p.room.GetWindow(), firstWindow)
}

func (p *publishing) Publish(tx *fragment.Transaction, again bool) (position uint64, logged bool) {
	l := (*Ledger)(p)
	position, known := l.archive.Find(&tx.Key)
	if known && !again && l.rounds != nil && l.holds(position) && !l.outbox.Holds(position) && l.archive.At(position).Age(l.now) < freshAge {
		return 0, false // It is on its way already, and needs no confirmation here.
	}
	if known && !again && l.rounds != nil {
		l.rounds.Resubmit(l.now, &tx.Key)
		l.reconcileAt = l.now
	}
	switch {
	case known && l.outbox.Holds(position):
		return 0, false
	case !known || again || l.rounds == nil || !l.holds(position):
		l.enter(*tx, l.now)
		l.completed, l.released = l.completed+uint32(tx.Count), l.released+uint64(len(tx.Fragments))
		l.relayFresh(tx, 0)
	default:
		l.archive.Restock(l.now, tx, l.now, position)
		l.rounds.Grew(l.now)
	}
	position, _ = l.archive.Find(&tx.Key)
	return position, l.rounds != nil
}
