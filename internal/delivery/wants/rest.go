package wants

import (
	"bytes"
	"cmp"
	"container/heap"
	"slices"
	"time"

	"github.com/strokkur/strokkur/internal/base/fair"
	"github.com/strokkur/strokkur/internal/base/policy"
	"github.com/strokkur/strokkur/internal/codec/fragment"
)

const (
	// A resting want is asked for again after a restShare of the retention, even if there is no room.
	restShare = 3
	// wakeInterval is how often a link looks for room for its resting claims.
	wakeInterval = 100 * time.Millisecond
)

// Dropped describes a transaction that the validator has postponed, and then had no room for.
type Dropped struct {
	Size     int
	Rank     fair.Rank
	Label    fragment.Label
	Born     time.Duration
	WaitsFor []uint64
}

// Rest takes such a transaction. It is asked for again when a name that it waits for is
// provided, when it could be kept, or after some time.
func (t *Table) Rest(now time.Duration, w *Want, d *Dropped) {
	w.dropped = d
	if len(w.claims) > 0 {
		for _, name := range d.WaitsFor {
			t.byName[name] = append(t.byName[name], w)
		}
	}
	t.giveBack(now, w, resting)
}

func (t *Table) rest(now time.Duration, c *claim) {
	c.place = rested
	c.due = now + t.policy.Retention/restShare
	heap.Push(&c.link.resting, c)
	t.deferred.Push(c.due, c)
}

// unname is for a want that rests no longer.
func (t *Table) unname(w *Want) {
	for _, name := range w.dropped.WaitsFor {
		t.byName[name] = slices.DeleteFunc(t.byName[name], func(other *Want) bool { return other == w })
		if len(t.byName[name]) == 0 {
			delete(t.byName, name)
		}
	}
}

// Provide reopens the resting wants that wait for some names, and reports whether there were any.
func (t *Table) Provide(now time.Duration, names []uint64) (woken bool) {
	for _, name := range names {
		waiting := t.byName[name]
		delete(t.byName, name)
		for _, w := range waiting {
			t.move(now, w, open)
			woken = true
		}
	}
	return woken
}

// wake reopens the best of a link's resting wants, while it has nothing else to be asked for and
// they could be kept. It returns when to call it again, or zero.
func (t *Table) wake(now time.Duration, l *Link) time.Duration {
	if len(l.resting) == 0 {
		return 0
	}
	if now < l.wakeAt {
		return l.wakeAt
	}
	l.wakeAt = now + wakeInterval
	if l.pending() > 0 {
		return l.wakeAt
	}
	first := l.resting[0].want.dropped
	room := t.node.RoomToPostpone(l.number, first) - l.coming - l.reserved
	for room > 0 && len(l.resting) > 0 && t.HasRoom(l) {
		c := l.resting[0]
		room -= c.want.dropped.Size + policy.PostponedOverhead
		t.reopenFor(now, c)
	}
	return l.wakeAt
}

// reopenFor gives one claim a head start, since the other links may have no room for the transaction.
func (t *Table) reopenFor(now time.Duration, first *claim) {
	for _, c := range first.want.claims {
		c.notBefore = now + policy.RetryAfter
	}
	first.notBefore = now
	t.move(now, first.want, open)
}

// restingClaims is a heap in the order in which the validator would keep their transactions.
type restingClaims []*claim

func compareResting(a, b *claim) int {
	x, y := a.want.dropped, b.want.dropped
	return cmp.Or(cmp.Compare(y.Rank, x.Rank), cmp.Compare(x.Born, y.Born), bytes.Compare(a.want.Key[:], b.want.Key[:]))
}

func (h restingClaims) Len() int           { return len(h) }
func (h restingClaims) Less(i, j int) bool { return compareResting(h[i], h[j]) < 0 }

func (h restingClaims) Swap(i, j int) {
	h[i], h[j] = h[j], h[i]
	h[i].index, h[j].index = i, j
}

func (h *restingClaims) Push(added any) {
	c, _ := added.(*claim)
	c.index = len(*h)
	*h = append(*h, c)
}

func (h *restingClaims) Pop() any {
	last := len(*h) - 1
	c := (*h)[last]
	(*h)[last] = nil
	*h = (*h)[:last]
	return c
}
