package schedule

import (
	"time"

	"github.com/strokkur/strokkur/internal/base/bound"
	"github.com/strokkur/strokkur/internal/base/ring"
)

// repairer holds the fragments that a link's peer has asked for.
type repairer struct {
	repairs     ring.Queue[repair]
	repairBytes int
}

type repair struct {
	data  []byte
	since time.Duration
}

// Repair gives the link repairs. Those past its bound are dropped.
func (l *Link) Repair(now time.Duration, repairs [][]byte) {
	for _, data := range repairs {
		if !l.scheduler.policy.Bounds.Full(bound.RepairBytes, l.repairBytes+len(data)) {
			l.repairs.Push(repair{data, now})
			l.repairBytes += len(data)
		}
	}
	l.scheduler.waiting = true
}

// repair takes a turn of about so many bytes, and returns how many it sent.
func (l *Link) repair(now time.Duration, size int) (bytes int) {
	size = min(size, l.room(now))
	p := l.open(now)
	for l.repairs.Len() > 0 && (bytes == 0 || bytes+len(l.repairs.At(0).data) <= size) {
		data := l.repairs.Pop().data
		p.Repairs = append(p.Repairs, data)
		bytes += len(data)
	}
	l.repairBytes -= bytes
	l.charge(now, bytes)
	return bytes
}
