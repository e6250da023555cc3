package outbox

import (
	"cmp"
	"container/heap"
	"errors"
	"fmt"
	"time"

	"github.com/strokkur/strokkur/internal/base/bound"
	"github.com/strokkur/strokkur/internal/base/fair"
	"github.com/strokkur/strokkur/internal/delivery/host"
)

const (
	// maxLaps is for how many retention periods a refused transaction is offered.
	maxLaps = 4
	// No published transaction is given up for room before peers have had leastOffer to accept it, or to think again.
	leastOffer = 3 * time.Second
	// roomInterval is how often a crowded outbox looks for room.
	roomInterval = 100 * time.Millisecond
)

// Why a transaction is given up. Each matches ErrAbandoned.
var (
	ErrAbandoned  = errors.New("no peer accepted the transaction")
	ErrWithdrawn  = fmt.Errorf("%w, and the node's own validator no longer does", ErrAbandoned)
	ErrEvicted    = fmt.Errorf("%w before the host evicted it", ErrAbandoned)
	errExpired    = fmt.Errorf("%w in %d retention periods", ErrAbandoned, maxLaps)
	errOutranked  = fmt.Errorf("%w before a higher priority needed its room in the outbox", ErrAbandoned)
	errStarved    = fmt.Errorf("%w, because only higher priorities could leave for a retention period", ErrAbandoned)
	errUnreturned = fmt.Errorf("%w, as far as is known: it has not come back from its stems", ErrAbandoned)
	errCrowded    = fmt.Errorf("%w, and the outbox needed its room", ErrAbandoned)
)

// room is what may be given up when the outbox is short of it.
type room struct {
	// refused holds the entries that two peers have refused, or the only one, oldest first.
	refused fair.Queue[*Entry]
	// displacing is the best rank that has been let into a full outbox, until there is room.
	displacing fair.Rank
	// victims is built when it is first needed. It also holds entries that are done, or have been raised.
	victims *victims
	roomAt  time.Duration
}

// Abandon gives an entry up. The host is told, unless some peer has accepted it.
func (o *Outbox) Abandon(e *Entry, why error) {
	if e.witness == 0 {
		e.abandoned = why
	}
	o.node.Forget(e) // This comes first: after a panic in it the entry is still held, and the host must not have been told.
	if e.witness == 0 {
		o.Abandoned = append(o.Abandoned, host.Abandoned{Transaction: e.Bytes, Why: why, Ticket: e.of.ticket, Index: int(e.index)})
		o.free(e)
	}
	o.remove(e)
}

// Abandoned says why an entry that is done was given up. It is nil if a peer has accepted it, or a block has it.
func (e *Entry) Abandoned() error { return e.abandoned }

// Include finishes an entry whose transaction is in a block.
func (o *Outbox) Include(e *Entry) {
	o.node.Forget(e)
	o.free(e)
	o.remove(e)
}

// free gives an entry's room back before the rest of its submission is done.
func (o *Outbox) free(e *Entry) {
	e.of.size -= e.size()
	o.charged -= e.size()
}

// endLap counts the retention periods through which peers have only refused an entry.
// It reports whether that has been given up.
func (o *Outbox) endLap(now time.Duration, e *Entry) bool {
	if e.witness != 0 || e.refusals == 0 || now < e.lapEnds {
		return false
	}
	e.lapEnds = now + o.policy.Retention
	if len(o.links) < witnesses && o.only(now) == 0 {
		return false // A peer that is away might have accepted it.
	}
	e.laps++
	if e.laps >= maxLaps {
		o.Abandon(e, errExpired)
		return true
	}
	o.node.Doubt(e)
	return false
}

// Doubted reports whether peers have only refused an entry, for a retention period or more.
func (e *Entry) Doubted() bool { return e.laps > 0 && e.witness == 0 }

// makeRoom keeps transactions that nobody wants from stopping submissions, and low
// ranks from stopping higher ones. It returns when to call it again, or zero.
func (o *Outbox) makeRoom(now time.Duration) time.Duration {
	limit, bounds := o.policy.OutboxBytes, o.policy.Bounds
	if o.charged <= limit {
		o.displacing = 0
	}
	crowded := func() bool { return o.refused.Len() > 0 && o.charged > limit/4*3 }
	if o.displacing == 0 && !crowded() {
		return 0
	}
	if now < o.roomAt {
		return o.roomAt
	}
	o.roomAt = now + roomInterval
	for crowded() && bounds.Reached(bound.Crowded, now >= o.refused.Oldest().Value.refusedAt+leastOffer) {
		o.Abandon(o.refused.Oldest().Value, errCrowded)
	}
	o.displace(now)
	return o.roomAt
}

func (e *Entry) offered(now time.Duration) bool { return now >= max(e.since+leastOffer, e.arrives) }

// displace gives up lower ranks until the outbox is within its limit. It spares those that peers may
// be accepting at this moment. They will soon make room, so no better one is given up in their stead.
func (o *Outbox) displace(now time.Duration) {
	if o.displacing == 0 {
		return
	}
	if o.victims == nil {
		o.victims = &victims{}
		for e := range o.all {
			*o.victims = append(*o.victims, victim{e, e.Rank})
		}
		heap.Init(o.victims)
	}
	spared := reprieve{of: map[*submission]share{}}
	// A victim may free no room, or that of its whole submission, so only the charge tells.
	overfull := func() bool { return o.charged-spared.bytes > o.policy.OutboxBytes }
	for o.victims.Len() > 0 && (*o.victims)[0].rank < o.displacing && o.policy.Bounds.Reached(bound.Displaced, overfull()) {
		v, _ := heap.Pop(o.victims).(victim)
		switch {
		case v.phase == done:
		case v.rank < v.Rank:
			heap.Push(o.victims, victim{v.Entry, v.Rank})
		case v.phase != waiting && v.witness == 0 && !v.offered(now):
			spared.add(v)
		default:
			o.Abandon(v.Entry, errOutranked)
			spared.recount(v.of)
		}
	}
	for _, v := range spared.victims {
		heap.Push(o.victims, v)
	}
	if len(spared.victims) == 0 {
		o.displacing = 0 // There is room, or nothing ranks lower. The next submission must not inherit the rank.
	}
}

// reprieve is the victims that have been spared, and the room that they will free.
type reprieve struct {
	victims []victim
	bytes   int
	of      map[*submission]share
}

// share is one submission's part in a reprieve.
type share struct{ entries, bytes int }

func (r *reprieve) add(v victim) {
	r.victims = append(r.victims, v)
	r.bytes += v.size()
	part := r.of[v.of]
	part.entries++
	part.bytes += v.size()
	r.of[v.of] = part
	r.recount(v.of)
}

// recount takes all of a submission's room once only spared entries keep that. It does so once, since no victim of that submission is then left.
func (r *reprieve) recount(s *submission) {
	part, found := r.of[s]
	if found && part.entries == s.open {
		r.bytes += s.size - part.bytes
	}
}

func (o *Outbox) addVictim(e *Entry) {
	switch {
	case o.victims == nil:
	case o.victims.Len() > 2*o.open:
		o.victims = nil
	default:
		heap.Push(o.victims, victim{e, e.Rank})
	}
}

// victim is an entry, and its rank when it was put in the heap.
type victim struct {
	*Entry
	rank fair.Rank
}

// victims is a heap with the lowest rank on top, and the newest among equals.
type victims []victim

func (h victims) Len() int      { return len(h) }
func (h victims) Swap(i, j int) { h[i], h[j] = h[j], h[i] }

func (h victims) Less(i, j int) bool {
	a, b := h[i], h[j]
	return cmp.Or(cmp.Compare(a.rank, b.rank), cmp.Compare(b.of.ticket, a.of.ticket), cmp.Compare(b.index, a.index)) < 0
}

func (h *victims) Push(added any) {
	v, _ := added.(victim)
	*h = append(*h, v)
}

func (h *victims) Pop() any {
	last := len(*h) - 1
	v := (*h)[last]
	(*h)[last] = victim{}
	*h = (*h)[:last]
	return v
}
