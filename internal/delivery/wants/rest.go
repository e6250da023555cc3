package wants

import (
	"bytes"
	"cmp"
	"container/heap"
	"container/list"
	"time"

	"github.com/strokkur/strokkur/internal/base/fair"
	"github.com/strokkur/strokkur/internal/base/policy"
	"github.com/strokkur/strokkur/internal/delivery/validation"
)

const (
	// A resting want is asked for again after a restShare of the link's retention, even if there is no room.
	restShare = 3
	// wakeInterval is how often a link looks for room for its resting claims.
	wakeInterval = 100 * time.Millisecond
)

// Dropped describes a transaction that the validator has postponed, and then had no room for.
type Dropped struct {
	Size      int
	Rank      fair.Rank
	Seniority validation.Seniority
	WaitsFor  []uint64
	// Lacking is as in validation.Case.
	Lacking []string
}

// Rest takes such a transaction. It is asked for again when a name that it waits for is
// provided, when a peer raises it, when it could be kept, or after some time.
func (t *Table) Rest(now time.Duration, w *Want, d *Dropped) {
	w.dropped = d
	if len(w.claims) > 0 {
		for _, name := range d.WaitsFor {
			if t.byName[name] == nil {
				t.byName[name] = list.New()
			}
			w.named = append(w.named, t.byName[name].PushBack(w))
		}
	}
	t.giveBack(now, w, resting)
}

func (t *Table) rest(now time.Duration, c *claim) {
	c.place = rested
	c.due = now + c.link.retention/restShare
	heap.Push(&c.link.resting, c)
	t.deferred.Push(c.due, c)
}

// unname is for a want that rests no longer.
func (t *Table) unname(w *Want) {
	for i, name := range w.dropped.WaitsFor {
		t.byName[name].Remove(w.named[i])
		if t.byName[name].Len() == 0 {
			delete(t.byName, name)
		}
	}
	w.named = nil
}

// Provide reopens the resting wants that wait for some names, and reports whether there were any.
func (t *Table) Provide(now time.Duration, names []uint64) (woken bool) {
	for _, name := range names {
		for t.byName[name] != nil {
			w, _ := t.byName[name].Front().Value.(*Want)
			t.Wake(now, w)
			woken = true
		}
	}
	return woken
}

// Wake has a resting want asked for again now, of any holder.
func (t *Table) Wake(now time.Duration, w *Want) {
	t.setState(w, open)
	for _, c := range w.claims {
		if c.place == rested {
			t.file(now, c)
		}
	}
}

// wakeSenior wakes as many of a link's most senior resting claims as could be kept, once
// those that it woke before have come. It returns when to call it again, or zero.
func (t *Table) wakeSenior(now time.Duration, l *Link) time.Duration {
	if len(l.resting) == 0 {
		return 0
	}
	if now < l.wakeAt {
		return l.wakeAt
	}
	l.wakeAt = now + wakeInterval
	if l.woken > 0 {
		return l.wakeAt
	}
	room := t.node.RoomToPostpone(l.number, l.resting[0].want.dropped.Seniority)
	for room > 0 && len(l.resting) > 0 && t.HasRoom(l) {
		c := l.resting[0]
		room -= c.want.dropped.Size + policy.PostponedOverhead
		t.wakeClaim(now, c)
	}
	return l.wakeAt
}

// wakeClaim has one link asked for a resting want. The other claims rest on, even if it
// does not bring the transaction, since their links may have no room for that.
func (t *Table) wakeClaim(now time.Duration, c *claim) {
	c.woken = true
	c.link.woken++
	t.file(now, c)
}

// wakeIfRaised is for a peer's word on a rank. One above the validator's own may be an urgent child's.
func (t *Table) wakeIfRaised(now time.Duration, c *claim) {
	if c.place == rested && c.rank > c.want.dropped.Rank {
		t.wakeClaim(now, c)
	}
}

func (c *claim) unwake() {
	if c.woken {
		c.woken = false
		c.link.woken--
	}
}

// restingClaims is a heap with the most senior on top.
type restingClaims []*claim

func compareResting(a, b *claim) int {
	return cmp.Or(a.want.dropped.Seniority.Compare(b.want.dropped.Seniority), bytes.Compare(a.want.Key[:], b.want.Key[:]))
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
