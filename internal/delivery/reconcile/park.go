package reconcile

import (
	"time"

	"github.com/strokkur/strokkur/internal/base/ring"
	"github.com/strokkur/strokkur/internal/codec/fragment"
)

const (
	// maxParked bounds a link's parked keys. Past it, the link's next round
	// after they have all been dealt with covers the peer's whole log.
	maxParked = 1 << 16
	// So many keys and bytes are taken up at a time: each recheckInterval while
	// more of the link's transactions could be postponed, and otherwise each retryAfter.
	unparkKeys, unparkBytes = 256, 256 << 10
)

// parking is the keys that a link must come back to, though its rounds have
// passed them: the validator had no room for them, or may yet have none.
type parking struct {
	queue      ring.Queue[parked]
	keys       map[fragment.Key]struct{}
	overflowed bool
	last       time.Duration // when some were last taken up
}

type parked struct {
	key  fragment.Key
	size int
}

func (p *parking) add(key *fragment.Key, size int) {
	switch _, there := p.keys[*key]; {
	case there:
	case len(p.keys) == maxParked:
		p.overflowed = true
	default:
		if p.keys == nil {
			p.keys = map[fragment.Key]struct{}{}
		}
		p.keys[*key] = struct{}{}
		p.queue.Push(parked{*key, size})
	}
}

// Dropped has a transaction that the validator could not keep fetched again:
// by the link that it came by, or by all if that has closed.
func (r *Reconciler) Dropped(from *Link, key *fragment.Key, size int) {
	if from != nil {
		from.parking.add(key, size)
		return
	}
	for _, l := range r.links {
		l.parking.add(key, size)
	}
}

// unpark returns when to call it again.
func (r *Reconciler) unpark(now time.Duration, l *Link) time.Duration {
	p := &l.parking
	if p.queue.Len() == 0 {
		if p.overflowed && l.round == nil {
			l.cursor, l.ownCursor, l.ahead, l.behind = 0, 0, nil, nil
			p.overflowed, l.stale, l.staleAt = false, true, now
		}
		return 0
	}
	if now < p.last+recheckInterval {
		return p.last + recheckInterval
	}
	if l.unresolved() >= maxOffered || now < p.last+retryAfter && !r.node.Cases.RoomToWait(l.number) {
		return now + 5*recheckInterval
	}
	p.last = now
	for n, bytes := min(p.queue.Len(), unparkKeys), 0; n > 0 && bytes < unparkBytes; n-- {
		next := p.queue.Pop()
		delete(p.keys, next.key)
		l.wanted.Push(want{key: next.key})
		bytes += next.size
	}
	if p.queue.Len() == 0 {
		p.queue, p.keys = ring.Queue[parked]{}, nil
	}
	return now + recheckInterval
}
