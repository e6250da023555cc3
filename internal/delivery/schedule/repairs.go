package schedule

import (
	"time"

	"github.com/strokkur/strokkur/internal/base/bound"
	"github.com/strokkur/strokkur/internal/base/ring"
)

// identifierSize is what it takes to ask for one fragment.
const identifierSize = 4

// repairer holds the fragments that a link's peer has asked for, and those that it is to be asked for.
type repairer struct {
	repairs     ring.Queue[repair]
	repairBytes int
	wanted      []uint32
	wantedSince time.Duration // when that was last empty
	wantedLead  lead          // of those requests over the link's control messages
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

// Want gives the link requests for repairs. The peer chooses how many there are, by the
// fragments that it names, so they share the bytes with other requests.
func (l *Link) Want(now time.Duration, identifiers []uint32) {
	if len(l.wanted) == 0 {
		l.wantedSince = now
	}
	if !l.scheduler.policy.Bounds.Full(bound.Names, len(l.wanted)) {
		l.wanted = append(l.wanted, identifiers...)
	}
	l.scheduler.waiting = true
}

// want takes a turn of about so many bytes, and returns how many it sent.
func (l *Link) want(now time.Duration, size int) (bytes int) {
	count := min(len(l.wanted), size/identifierSize)
	p := l.open(now)
	p.Wanted = append(p.Wanted, l.wanted[:count]...)
	l.wanted = l.wanted[count:]
	l.charge(now, count*identifierSize)
	return count * identifierSize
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
