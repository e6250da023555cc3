package routing

import (
	"slices"
	"time"

	"github.com/strokkur/strokkur/internal/codec/fragment"
)

// Path is the way on for one transaction.
type Path struct {
	// Routed says that its label has a route. If not, nothing else is set.
	Routed bool
	// Links are those to push it on.
	Links []*Link
	Marks fragment.Flags
}

// Follow takes a transaction of a size, or a fragment that goes ahead of one, that
// came by a link or by none. The path is good until the next call.
func (t *Table) Follow(now time.Duration, tag fragment.Tag, size int, from *Link, pushed bool) Path {
	t.carried++
	r := t.byLabel[tag.Label()]
	t.weigh(now, r, tag, from, pushed)
	if r == nil {
		return Path{}
	}
	t.use(now, r)
	t.count(r)
	if tag.Shared() && r == t.origin.route {
		t.earn(now, size)
	}
	path := t.pathOf(now, r, tag, from, pushed)
	if t.light(r) {
		path.Marks |= fragment.Light
	}
	return path
}

func (t *Table) pathOf(now time.Duration, r *route, tag fragment.Tag, from *Link, pushed bool) Path {
	switch {
	case r.own && (now < r.ripe || len(r.children) == 0):
		// All may have left a root whose links are full. Without its label, it would lose its own turn in every queue.
		return Path{true, t.links, 0}
	case now < r.ripe:
		return Path{true, t.withLeaves(r), fragment.Young}
	case r.own:
		return Path{true, r.children, 0}
	}
	t.fanout += (float64(len(r.children)) - t.fanout) / fanoutMemory
	switch {
	case !pushed:
		return Path{true, r.children, fragment.Astray}
	case tag.Shared() && r.parent != nil && r.parent != from && r.parent.Shares && !slices.Contains(r.children, r.parent):
		t.path = append(append(t.path[:0], r.children...), r.parent)
		return Path{true, t.path, 0}
	}
	return Path{true, r.children, 0}
}

// Weigh takes a transaction that is not to be relayed. It still shows how well its route works.
func (t *Table) Weigh(now time.Duration, tag fragment.Tag, from *Link, pushed bool) {
	t.weigh(now, t.byLabel[tag.Label()], tag, from, pushed)
}

// weigh scores the parent that should have pushed a transaction, or the peer that should not. The route may be nil.
func (t *Table) weigh(now time.Duration, r *route, tag fragment.Tag, from *Link, pushed bool) {
	switch {
	case r == nil:
		if pushed && from != nil && tag != 0 && !tag.Shared() {
			t.score(now, from, false)
		}
	case r.own || r.parent == nil || now < r.handedOver || now < r.ripe+r.parent.handover():
	case !pushed || from == nil || from == r.parent || from == r.former:
		t.score(now, r.parent, pushed)
		r.weigh(pushed)
	case !tag.Shared():
		t.score(now, from, false) // We have not asked it for this label.
	}
}

// use also passes on a beacon that was held back: the transaction has earned it.
func (t *Table) use(now time.Duration, r *route) {
	if r.used, r.usedAt = true, now; !r.earned && !r.own {
		if r.earned = true; r.decided {
			t.forward(r)
		}
	}
}
