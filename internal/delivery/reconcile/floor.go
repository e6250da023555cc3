package reconcile

import (
	"slices"
	"time"

	"github.com/strokkur/strokkur/internal/base/fair"
)

// While one end of a link cannot keep up, the two logs differ much in their lower ranks, and finding that out
// would only add to the load. Rounds then cover just the top of the log: as much of it as the node keeps nearly whole.

const (
	// The share of the log that such a round covers starts at firstShare, and is at least leastShare.
	firstShare, leastShare = 0.25, 1.0 / sampleSize
	// It shrinks by shareStep after a round that has found over manyLacking, and grows by that after one that has found under fewLacking.
	shareStep               = 1.4
	manyLacking, fewLacking = 128, 32
	// Floors come from the ranks of sampleSize entries, which are drawn afresh after sampleLife.
	sampleSize, sampleLife = 256, 250 * time.Millisecond
)

// top is the part of the log that rounds cover under overload.
type top struct {
	share     float64
	sample    []fair.Rank // in ascending order
	sampledAt time.Duration
}

// topFloor is the rank at which the top begins. It is zero if all ranks are equal.
func (r *Reconciler) topFloor(now time.Duration) fair.Rank {
	t := &r.top
	if now-t.sampledAt >= sampleLife {
		r.drawSample(now)
	}
	if len(t.sample) == 0 || t.sample[0] == t.sample[len(t.sample)-1] {
		return 0
	}
	return max(t.sample[int((1-t.share)*float64(len(t.sample)))], t.sample[0]+1)
}

func (r *Reconciler) drawSample(now time.Duration) {
	t := &r.top
	t.sampledAt = now
	t.sample = t.sample[:0]
	stride := (r.log.Head()-r.log.Retained())/sampleSize + 1
	for position := r.log.Retained(); position < r.log.Head(); position += stride {
		if e := r.log.At(position); e.Listed() {
			t.sample = append(t.sample, e.Rank)
		}
	}
	slices.Sort(t.sample)
}

// adjust takes how many transactions a round with a floor has found that the node lacks.
func (t *top) adjust(lacking int) {
	switch {
	case lacking > manyLacking:
		t.share = max(t.share/shareStep, leastShare)
	case lacking < fewLacking:
		t.share = min(t.share*shareStep, 1)
	}
}
