// Package routing keeps a node's routes: for each label, the link that should
// bring its fragments, and the links to push them on. A busy origin is the root
// of a tree of its own. Any other shares the tree of the nearest root.
//
// All of it rests on peers' claims, so it is only ever a short cut. Whatever a
// route fails to bring, codewords and reconciliation do.
package routing

import (
	"cmp"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/strokkur/strokkur/internal/base/bound"
	"github.com/strokkur/strokkur/internal/base/policy"
	"github.com/strokkur/strokkur/internal/base/when"
	"github.com/strokkur/strokkur/internal/codec/fragment"
	"github.com/strokkur/strokkur/messages"
)

const (
	// routeLife is how long a route lasts after its last beacon. Old ones are
	// looked for each sweepInterval.
	routeLife, sweepInterval = 5 * time.Minute, time.Minute
	// A route is young until ripeAfter its first beacon, when the tree has formed.
	ripeAfter = 800 * time.Millisecond
	// A full table looks at so many routes for the one that has been unused longest.
	evictionReach = 64
	// MaxChanges bounds the joins, and the leaves, in one message.
	MaxChanges = policy.Routes
)

// Table is a node's routes.
type Table struct {
	// Load is the share of the uplink that the node's pushes ask for. The caller sets it.
	Load float64
	// Refusing is the share of its peers' transactions that the node does not accept. The caller sets it.
	Refusing float64

	policy     *policy.Policy
	rng        *rand.Rand
	links      []*Link
	byLabel    map[fragment.Label]*route
	routes     []*route
	hand       int // where the search for an unused route goes on
	sweepAt    time.Duration
	earlyBytes int // that all routes keep

	path     []*Link // scratch
	changed  bool
	origin   origin
	carried  int // transactions, ever
	agenda   when.Agenda[appointment]
	unearned when.Budget // the beacons that the node passes on without their being earned
	missed   float64     // the recent share of routed fragments that came astray
	// usualShare is the share of the traffic that the label of the usual transaction has.
	usualShare float64
	fanout     float64 // the recent number of children per relayed transaction
}

type route struct {
	beacon      // the newest
	heard, ripe time.Duration
	place       int // in Table.routes; negative once it has left
	own         bool
	// used says that a transaction has followed the newest beacon. usedAt is when the last did, or zero.
	used   bool
	usedAt time.Duration
	sharing
	traffic
	// earned says that the newest beacon is to be passed on.
	earned, decided bool

	bearers        []bearer // those that brought the newest beacon, in order
	parent, former *Link
	handedOver     time.Duration // when the parent should have begun to push
	children       []*Link
	early
}

// Link is one link's part in the routes.
type Link struct {
	// Narrow says that the link cannot carry all that a route does. It is a parent only for want of another.
	Narrow bool
	Number uint64
	// Leaf says that the peer hears from no other link, and Shares that it knows shared trees.
	Leaf, Shares bool
	// RoundTrip is how long the peer takes to answer.
	RoundTrip time.Duration
	// What the link is to send. Each beacon is followed by its distance.
	// These grow until the caller empties them.
	Beacons []byte
	Changes *messages.Routes
	Replays []fragment.Batch

	table    *Table
	unearned when.Budget
	trust
}

// New returns an empty table.
func New(p *policy.Policy, rng *rand.Rand) *Table {
	return &Table{policy: p, rng: rng, byLabel: map[fragment.Label]*route{}}
}

// Len is the number of routes.
func (t *Table) Len() int { return len(t.routes) }

// Changed reports whether some link has had something to send since the last Told.
func (t *Table) Changed() bool { return t.changed }

// Told says that the caller is emptying the links.
func (t *Table) Told() { t.changed = false }

// AddLink takes a link whose peer routes.
func (t *Table) AddLink(number uint64) *Link {
	l := &Link{Number: number, table: t}
	t.links = append(t.links, l)
	return l
}

// RemoveLink gives the link's routes to their runners-up.
func (t *Table) RemoveLink(now time.Duration, l *Link) {
	t.links = without(t.links, l)
	t.detach(now, l)
}

func (t *Table) detach(now time.Duration, l *Link) {
	for _, r := range t.routes {
		r.bearers = slices.DeleteFunc(r.bearers, func(b bearer) bool { return b.Link == l })
		if r.children = without(r.children, l); r.former == l {
			r.former = nil
		}
		if r.parent == l {
			r.parent = nil
			t.adopt(now, r, r.best(now))
		}
	}
}

func without(links []*Link, l *Link) []*Link {
	return slices.DeleteFunc(links, func(other *Link) bool { return other == l })
}

func (l *Link) changes() *messages.Routes {
	if l.table.changed = true; l.Changes == nil {
		l.Changes = &messages.Routes{}
	}
	return l.Changes
}

// A label is in one list at most, so that their order does not matter and neither outgrows the table.
func (l *Link) join(label fragment.Label) {
	c := l.changes()
	c.Join, c.Leave = move(uint32(label), c.Join, c.Leave)
}

func (l *Link) leave(label fragment.Label) {
	c := l.changes()
	c.Leave, c.Join = move(uint32(label), c.Leave, c.Join)
}

func move(label uint32, to, from []uint32) (grown, shrunk []uint32) {
	if len(to) < MaxChanges {
		to = append(to, label)
	}
	return to, slices.DeleteFunc(from, func(other uint32) bool { return other == label })
}

// Change takes a peer's joins and leaves. Those of labels that are not known do nothing.
func (t *Table) Change(now time.Duration, l *Link, m *messages.Routes) {
	// These two walk the table, so a link may ask for that only now and then.
	if (m.GetRestarted() || m.GetShed()) && now >= l.walkAt {
		if l.walkAt = now + walkInterval; m.GetRestarted() {
			t.detach(now, l)
		} else {
			t.relieve(now, l)
		}
	}
	for _, label := range m.GetLeave()[:min(len(m.GetLeave()), MaxChanges)] {
		if r := t.byLabel[fragment.Label(label)]; r != nil {
			r.children = without(r.children, l)
		}
	}
	for _, label := range m.GetJoin()[:min(len(m.GetJoin()), MaxChanges)] {
		if r := t.byLabel[fragment.Label(label)]; r != nil && !slices.Contains(r.children, l) {
			r.children = append(r.children, l)
			r.replay(l)
		}
	}
}

// Children returns the links that have joined a label.
func (t *Table) Children(label fragment.Label) []*Link {
	if r := t.byLabel[label]; r != nil {
		return r.children
	}
	return nil
}

// add makes room if it must. Labels that carry nothing go first, so minting them crowds out none that do.
func (t *Table) add(now time.Duration, label fragment.Label) *route {
	if t.policy.Bounds.Full(bound.Labels, len(t.routes)) {
		var idlest *route
		for range evictionReach {
			t.hand = (t.hand + 1) % len(t.routes)
			if r := t.routes[t.hand]; r != t.origin.route && (idlest == nil || r.usedAt < idlest.usedAt) {
				if idlest = r; r.usedAt == 0 {
					break
				}
			}
		}
		t.remove(idlest)
	}
	r := &route{beacon: beacon{label: label}, ripe: now + ripeAfter, place: len(t.routes), traffic: traffic{last: t.carried, gap: labelMemory * lightShare}}
	t.routes, t.byLabel[label] = append(t.routes, r), r
	t.sweepAt = cmp.Or(t.sweepAt, now+sweepInterval)
	return r
}

func (t *Table) remove(r *route) {
	for _, l := range [...]*Link{r.parent, r.former} {
		if l != nil {
			l.leave(r.label)
		}
	}
	t.dropEarly(r)
	last := len(t.routes) - 1
	t.routes[r.place], t.routes[last].place = t.routes[last], r.place
	t.routes[last], t.routes = nil, t.routes[:last]
	delete(t.byLabel, r.label)
	*r = route{place: -1}
}

// Advance does what time has made due, and returns when to call it again, or zero.
func (t *Table) Advance(now time.Duration) time.Duration {
	if t.sweepAt != 0 && now >= t.sweepAt {
		for _, r := range slices.Backward(t.routes) {
			if now-r.heard > routeLife {
				r.parent, r.former = nil, nil // They forget it too, so an idle link stays silent.
				t.remove(r)
			}
		}
		if t.sweepAt = now + sweepInterval; len(t.routes) == 0 {
			t.sweepAt = 0
		}
	}
	if due := t.origin.due; due != 0 && now >= due {
		t.signal(now)
	}
	t.keepAppointments(now)
	return when.Earliest(when.Earliest(t.sweepAt, t.origin.due), t.agenda.Due())
}
