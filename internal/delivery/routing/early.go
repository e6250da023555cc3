package routing

import (
	"slices"
	"time"

	"github.com/strokkur/strokkur/internal/base/bound"
	"github.com/strokkur/strokkur/internal/codec/fragment"
)

// A young label's transactions are kept for children that are yet to join, up
// to bound.EarlyBytes for one label and allEarlyBytes for all.
const allEarlyBytes = 4 << 20

// early is what a young route has relayed.
type early struct {
	kept      []fragment.Batch
	keptBytes int
	replayed  []*Link
}

// Keep takes a transaction that Follow has called young. It reports whether
// children that join soon will be pushed it, so that codewords need not carry it.
func (t *Table) Keep(now time.Duration, label fragment.Label, run fragment.Batch) bool {
	r := t.byLabel[label]
	bounds := t.policy.Bounds
	full := r.keptBytes+len(run) > bounds.Of(bound.EarlyBytes) || t.earlyBytes+len(run) > allEarlyBytes
	if bounds.Reached(bound.EarlyBytes, full) {
		return false
	}
	if len(r.kept) == 0 {
		t.agenda.Push(now+ripeAfter, appointment{route: r, task: dropEarly})
	}
	r.kept, r.keptBytes, t.earlyBytes = append(r.kept, run), r.keptBytes+len(run), t.earlyBytes+len(run)
	return true
}

// withLeaves returns a young route's children, and the peers that have no other
// parent to choose. Waiting for those to join would only have them ask for repairs.
func (t *Table) withLeaves(r *route) []*Link {
	links := slices.Clip(r.children)
	for _, l := range t.links {
		if l.Leaf && !slices.Contains(r.children, l) && !r.borneBy(l) {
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
		l.table.changed = true
		l.Replays, e.replayed = append(l.Replays, e.kept...), append(e.replayed, l)
	}
}

func (t *Table) dropEarly(r *route) {
	t.earlyBytes -= r.keptBytes
	r.early = early{}
}
