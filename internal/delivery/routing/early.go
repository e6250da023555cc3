package routing

import (
	"slices"
	"time"

	"github.com/strokkur/strokkur/internal/codec/fragment"
)

// A young label's transactions are kept for children that are yet to join, up
// to earlyBytes for one label and allEarlyBytes for all.
const earlyBytes, allEarlyBytes = 64 << 10, 4 << 20

// early is what a young route has relayed.
type early struct {
	kept     fragment.Batch // links share it, so it only grows
	replayed []*Link
}

// Keep takes a transaction that Follow has called young. It reports whether
// children that join soon will be pushed it, so that codewords need not carry it.
func (t *Table) Keep(now time.Duration, tag fragment.Tag, run fragment.Batch) bool {
	r := t.byLabel[tag.Label()]
	start := len(r.kept)
	if start+len(run) > earlyBytes || t.earlyBytes+len(run) > allEarlyBytes {
		return false
	}
	if start == 0 {
		t.choices.ripening.Push(appointment{due: now + ripeAfter, route: r})
	}
	r.kept, t.earlyBytes = append(r.kept, run...), t.earlyBytes+len(run)
	for record := range r.kept[start:].All() {
		record.SetTag(tag)
	}
	return true
}

// withLeaves returns a young route's children, and the peers that have no other
// parent to choose. Waiting for those to join would only have them ask for repairs.
func (t *Table) withLeaves(r *route) []*Link {
	links := slices.Clip(r.children)
	for _, l := range t.links {
		if l.Leaf && !slices.Contains(r.children, l) && !slices.Contains(r.bearers, l) {
			if links = append(links, l); len(r.kept) == 0 && !slices.Contains(r.replayed, l) {
				r.replayed = append(r.replayed, l)
			}
		}
	}
	return links
}

// replay gives a new child what it has missed, once.
func (e *early) replay(l *Link) {
	if len(e.kept) > 0 && !slices.Contains(e.replayed, l) {
		l.Replays, e.replayed = append(l.Replays, slices.Clip(e.kept)), append(e.replayed, l)
	}
}

func (t *Table) dropEarly(r *route) {
	t.earlyBytes -= len(r.kept)
	r.early = early{}
}
