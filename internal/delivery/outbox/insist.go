package outbox

import (
	"slices"
	"time"

	"github.com/strokkur/strokkur/internal/base/policy"
	"github.com/strokkur/strokkur/internal/base/ring"
	"github.com/strokkur/strokkur/internal/base/when"
)

const (
	// What a peer has not accepted is offered again after firstInsist, and then
	// after twice as long each time, up to the last of so many levels: 32 s.
	firstInsist, levels = 500 * time.Millisecond, 7
	// Each offer may have every peer fetch the transaction, so they are paced
	// by its size: so many bytes a second, and so many at once.
	insistPerSecond, insistAtOnce = 512 << 10, 16 << 20
	insistGrain                   = 100 * time.Millisecond
)

// insister schedules the offers. All the waits in one level are equal, so each
// is in order of time. An entry has at most one appointment.
type insister struct {
	levels [levels]ring.Queue[appointment]
	fullAt time.Duration // when the budget will be whole again
}

type appointment struct {
	due      time.Duration
	position uint64
}

func (o *Outbox) insistOn(now time.Duration, e *entry) {
	if !e.insisting {
		e.insisting = true
		o.levels[0].Push(appointment{now + firstInsist, e.position})
	}
}

// Insist returns the positions to offer again now, and when to call it again, or zero.
func (o *Outbox) Insist(now time.Duration) (positions []uint64, due time.Duration) {
	const perByte = time.Second / insistPerSecond
	for level := range o.levels {
		queue := &o.levels[level]
		for queue.Len() > 0 && queue.At(0).due <= now && o.fullAt-now < insistAtOnce*perByte {
			if e := o.find(queue.Pop().position); e != nil {
				next := min(level+1, levels-1)
				o.levels[next].Push(appointment{now + firstInsist<<next, e.position})
				o.fullAt = max(o.fullAt, now) + time.Duration(len(e.tx())+policy.OutboxOverhead)*perByte
				positions = append(positions, e.position)
			}
		}
		if queue.Len() > 0 {
			due = when.Earliest(due, max(queue.At(0).due, now+insistGrain))
		}
	}
	slices.Sort(positions)
	return positions, due
}
