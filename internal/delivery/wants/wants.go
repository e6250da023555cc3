// Package wants is a node's one table of the transactions that it lacks and that
// peers hold. Each peer that holds one has a claim on it, and each link is asked
// in the order of its own peer's claims, so that none can move another's. A short
// transaction is fetched whole from one holder, and a long one in chunks from several.
//
// A want lasts until its transaction has a verdict, or no claim is left.
package wants

import (
	"container/list"
	"slices"
	"time"

	"github.com/strokkur/strokkur/internal/base/fair"
	"github.com/strokkur/strokkur/internal/base/mail"
	"github.com/strokkur/strokkur/internal/base/policy"
	"github.com/strokkur/strokkur/internal/base/when"
	"github.com/strokkur/strokkur/internal/codec/fragment"
	"github.com/strokkur/strokkur/internal/codec/wire"
	"github.com/strokkur/strokkur/internal/delivery/validation"
	"github.com/strokkur/strokkur/internal/peers/conduct"
	"github.com/strokkur/strokkur/messages"
)

// Node is the rest of the ledger, as the table sees it.
type Node interface {
	// Take is given a wanted transaction that has come whole. It calls Hold or End,
	// or reports false if the copy is too old to take.
	Take(*Want, *Copy) bool
	// Unclaim is told of a link that has lost its claim on a want which goes on.
	Unclaim(w *Want, link uint64)
	// Lose is told of a want that has ended because no claim is left.
	Lose(*Want)
	// GiveUp is told of a want that has rested for too long, although peers keep its transaction. It calls End.
	GiveUp(*Want)
	// Room and RoomToPostpone are as validation.Queue's.
	Room(link uint64) (bytes int, best fair.Rank)
	RoomToPostpone(link uint64, seniority validation.Seniority) int
	// Punish closes a link, and calls RemoveLink.
	Punish(link uint64, offence *conduct.Offence)
}

// Copy is a transaction as a link has brought it. Its Fragments, if it has any, are good only during Take.
type Copy struct {
	fragment.Transaction
	Link uint64
	// When it was asked for, its peer claimed that it was of this Age.
	Asked, Age time.Duration
	// Pooled is as in its claim.
	Pooled bool
}

// state is where a want is. Any of the others may become ended.
//
//	open ◄──► held ◄──► resting ──► open
type state uint8

const (
	open    state = iota // to be asked for
	held                 // with the validator
	resting              // postponed, and then dropped for want of room
	ended
)

// Want is one transaction's row in the table.
type Want struct {
	Key fragment.Key
	// Since is when the node began to want it.
	Since time.Duration

	state   state
	claims  []*claim
	dropped *Dropped        // as it was when it last began to rest
	named   []*list.Element // its places in the table's byName
	// downloads has one for each size that is claimed, so that a false size harms only its own.
	downloads []*download
	flight
}

// Table holds the claims of all links.
type Table struct {
	policy *policy.Policy
	node   Node
	tray   *mail.Tray
	links  []*Link
	// deferred also holds claims that have moved on. None stays for longer than a rest.
	deferred when.Agenda[*claim]
	// byName has the resting wants that wait for each name.
	byName  map[uint64]*list.List
	scratch fragment.Batch
}

// Link is the table's state for one link.
type Link struct {
	// RoundTrip is how long the peer takes to answer. The caller sets it.
	RoundTrip time.Duration
	// Forgot is set when a listed claim has been dropped for want of room. The caller resets it.
	Forgot bool

	number  uint64
	largest int
	// retention is the shorter of the peer's and the node's own.
	retention time.Duration
	// chunks says that the peer serves them, and namesLong that it answers a fetch of a long transaction with its size.
	chunks, namesLong bool
	// keeping says that both ends keep transactions until they are evicted, so that no claim grows too old.
	keeping bool

	claims      map[*claim]struct{}
	short, long fair.Queue[*claim]
	resting     restingClaims
	wakeAt      time.Duration
	woken       int
	deferred    int
	fetcher
	supplier
}

// New returns a table without links, which puts its requests in a tray.
func New(p *policy.Policy, node Node, tray *mail.Tray) *Table {
	return &Table{policy: p, node: node, tray: tray, byName: map[uint64]*list.List{}}
}

// AddLink adds a link without claims.
func (t *Table) AddLink(m *messages.LinkUp) *Link {
	l := &Link{
		number:    m.GetLink(),
		largest:   int(m.GetMaxTransactionSize()),
		retention: t.policy.LinkRetention(wire.Duration(m.GetRetentionMs())),
		chunks:    m.GetChunks(),
		namesLong: m.GetChunks() && m.GetAcknowledging(),
		keeping:   m.GetKeeping(),
		claims:    map[*claim]struct{}{},
		short:     fair.Queue[*claim]{Aging: true},
		long:      fair.Queue[*claim]{Aging: true},
		fetcher:   newFetcher(m),
		supplier:  supplier{window: t.policy.ChunkWindow},
	}
	t.links = append(t.links, l)
	return l
}

// RemoveLink drops a link's claims, and leaves what was asked of it to others.
func (t *Table) RemoveLink(now time.Duration, l *Link) {
	t.links = slices.DeleteFunc(t.links, func(other *Link) bool { return other == l })
	for _, c := range l.claimsInOrder() {
		t.drop(now, c)
	}
}

// Hold says that a transaction is with the validator. Its claims stay, in case that cannot keep it.
func (t *Table) Hold(now time.Duration, w *Want) {
	for _, c := range w.claims {
		c.rank = c.stated // At a guess that outlived its copy, it would be pulled and dropped without end.
	}
	t.move(now, w, held)
}

// Reopen says that the validator had no room to judge a transaction.
func (t *Table) Reopen(now time.Duration, w *Want) { t.giveBack(now, w, open) }

func (t *Table) giveBack(now time.Duration, w *Want, to state) {
	if len(w.claims) == 0 {
		t.lose(w)
		return
	}
	t.move(now, w, to)
	for _, l := range t.links {
		t.trim(now, l)
	}
}

func (t *Table) setState(w *Want, to state) {
	if w.state == resting {
		t.unname(w)
	}
	w.state = to
}

func (t *Table) move(now time.Duration, w *Want, to state) {
	t.setState(w, to)
	w.flight = flight{}
	for _, c := range w.claims {
		c.unwake()
		if c.place != fetching {
			c.tried = 0
			t.file(now, c)
		}
	}
}

// End takes a want out of the table.
func (t *Table) End(w *Want) {
	t.setState(w, ended)
	for _, c := range w.claims {
		c.remove()
	}
	w.claims = nil
}

func (t *Table) lose(w *Want) {
	t.setState(w, ended)
	t.node.Lose(w)
}

// Resting reports whether the transaction has been postponed, and then dropped for want of room.
func (w *Want) Resting() bool { return w.state == resting }

// Dropped describes a resting transaction.
func (w *Want) Dropped() *Dropped { return w.dropped }

// Born is when a resting transaction entered the network.
func (w *Want) Born() time.Duration { return w.dropped.Seniority.Born }

// Holders lists the links that have claims, other than by pool rounds. A nil want has none.
func (w *Want) Holders() (holders []validation.Holder) {
	if w == nil {
		return nil
	}
	for _, c := range w.claims {
		if !c.pooled {
			holders = append(holders, validation.Holder{Link: c.link.number, Rank: c.stated})
		}
	}
	return holders
}

// Listers yields the links whose rounds have listed the transaction.
func (w *Want) Listers(yield func(link uint64) bool) {
	for _, c := range w.claims {
		if c.listed && !yield(c.link.number) {
			return
		}
	}
}

// Advance asks for what links have room for, and returns when to call it again, or
// zero. It must also be called after each other method.
func (t *Table) Advance(now time.Duration) (due time.Duration) {
	for c := range t.deferred.Until(now) {
		switch {
		case c.due > now:
		case c.place == deferred:
			t.file(now, c)
		case c.place == rested && c.link.keeping && now-c.want.Since > policy.PassedOnUntil(t.policy.Retention):
			t.node.GiveUp(c.want)
		case c.place == rested:
			t.wakeClaim(now, c)
		}
	}
	for _, l := range t.links {
		due = when.Earliest(due, t.wakeSenior(now, l))
		due = when.Earliest(due, t.fetch(now, l))
	}
	due = when.Earliest(due, t.download(now))
	return when.Earliest(due, t.deferred.Due())
}

func abuse(what string) *conduct.Offence {
	return conduct.Offend(messages.Offence_OFFENCE_RECONCILE_ABUSE, "%s", what)
}
