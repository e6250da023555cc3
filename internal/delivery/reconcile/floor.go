package reconcile

import (
	"slices"
	"time"

	"github.com/strokkur/strokkur/internal/base/fair"
	"github.com/strokkur/strokkur/internal/delivery/txlog"
)

// While one end of a link cannot keep up, the two logs differ much in their lower ranks, and finding that out
// would only add to the load. Rounds then cover just the top of the log: as much of it as a short sketch can compare.

const (
	// The top is first a firstShare of the log.
	firstShare = 4
	// It shrinks until the difference is at most shortDifference. After a round that has found under
	// a quarter of that, it grows by a growthShare.
	shortDifference, growthShare = 256, 5
	// Floors come from the ranks of sampleSize entries, which are drawn afresh after sampleLife.
	sampleSize, sampleLife = 256, 250 * time.Millisecond
)

// top is the part of the log that rounds cover under overload.
type top struct {
	floor fair.Rank // zero until a round has moved it
	// sample has the rank of one entry in stride, in ascending order.
	sample    []fair.Rank
	stride    int
	sampledAt time.Duration
}

// topFloor is the rank at which the top begins. It is zero if all ranks are equal.
func (r *Reconciler) topFloor(now time.Duration) fair.Rank {
	t := r.sampled(now)
	if len(t.sample) == 0 || t.sample[0] == t.sample[len(t.sample)-1] {
		return 0
	}
	floor := t.floor
	if floor == 0 {
		floor = max(t.sample[len(t.sample)-1-len(t.sample)/firstShare], t.sample[0]+1)
	}
	return min(floor, t.sample[len(t.sample)-1])
}

func (r *Reconciler) sampled(now time.Duration) *top {
	t := &r.top
	if now-t.sampledAt < sampleLife {
		return t
	}
	t.sampledAt = now
	t.sample = t.sample[:0]
	t.stride = r.log.Sample(sampleSize, func(e *txlog.Entry) { t.sample = append(t.sample, e.Rank) })
	slices.Sort(t.sample)
	return t
}

// narrow takes a round's floor and its estimated difference, which is too large. It leaves out as many
// entries as there are too many, since the lowest ranks differ most. It reports false if no rank is higher.
func (t *top) narrow(floor fair.Rank, difference int) bool {
	first, _ := slices.BinarySearch(t.sample, floor)
	higher, _ := slices.BinarySearch(t.sample, min(floor, fair.Top-1)+1)
	if higher == len(t.sample) {
		return false
	}
	excess := (difference - shortDifference*3/4) / t.stride
	// A peer's estimate may be wild, so at least a quarter stays.
	t.floor = t.sample[max(first+min(excess, (len(t.sample)-first)*3/4), higher)]
	return true
}

// widen takes a finished round's floor and difference.
func (t *top) widen(floor fair.Rank, difference int) {
	first, _ := slices.BinarySearch(t.sample, floor)
	if difference < shortDifference/4 && first > 0 {
		t.floor = max(t.sample[max(first-1-(len(t.sample)-first)/growthShare, 0)], 1)
	}
}
