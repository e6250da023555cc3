package validation

import (
	"slices"
	"time"

	"github.com/strokkur/strokkur/internal/base/fair"
	"github.com/strokkur/strokkur/internal/codec/fragment"
)

const (
	// overhead is charged against a link's queued bytes for each transaction.
	overhead = 64
	// A link that is over a bound keeps keptEighths of it.
	keptEighths = 7
	// A case that has been queued for stuckAfter shows that the validator is full.
	stuckAfter = 250 * time.Millisecond
)

// Again is a peer's request that a transaction be judged afresh.
type Again struct {
	Asked bool
	// ByOrigin says that the peer asks for a transaction of its own.
	ByOrigin bool
	// Resubmission, if not zero, says that a host has submitted it again.
	Resubmission uint64
}

// Arrival is a whole transaction and how it came.
type Arrival struct {
	// Its Rank is the peer's claim, until the validator has given one.
	fragment.Transaction
	// Link is zero for an own transaction, about which the host is asked again.
	Link uint64
	Peer []byte // the identity at the other end of the link
	// Born is when it entered the network, as far as is known.
	Born time.Duration
	// Fetched says that reconciliation brought it, with no Fragments.
	Fetched bool
	Again   Again
	// Blameless says that the node has judged it before, or that the peer has not.
	Blameless bool
	// Stemmed says that it ends a stem here, so the node is the first to broadcast it.
	Stemmed bool
	// The names that the validator has said it waits for, in all its calls, and provides.
	Needs, Provides []uint64
}

// Outcome is what became of a case.
type Outcome uint8

// The outcomes.
const (
	Accepted Outcome = iota
	Ignored
	Rejected
	// Dropped is for a case that was postponed, or whose link closed. It must be brought again.
	Dropped
	// Deferred is for one that found no room before its first call. Reconciliation will find it.
	Deferred
)

// Ruling is the end of a case.
type Ruling struct {
	*Arrival
	Outcome Outcome
}

// Standing is where a transaction is with the validator.
type Standing uint8

// The standings.
const (
	Absent Standing = iota
	Queued
	Waiting
)

// lane is one link's share.
type lane struct {
	queued, waiting int // bytes charged for cases before their first verdict, and after a Later
}

// Standing finds a transaction. Without a validator, the queue is nil and all are absent.
func (q *Queue) Standing(key *fragment.Key) Standing {
	if q == nil {
		return Absent
	}
	switch e := q.entries[*key]; {
	case e == nil:
		return Absent
	case e.postponed != 0:
		return Waiting
	}
	return Queued
}

// Bytes returns the sizes of what awaits a first verdict and of what has been postponed.
func (q *Queue) Bytes() (queued, waiting int) {
	for _, l := range q.lanes {
		queued, waiting = queued+l.queued, waiting+l.waiting
	}
	return queued, waiting
}

// FetchRoom is how many bytes may be fetched by a link.
func (q *Queue) FetchRoom(link uint64) int {
	if q == nil {
		return 1 << 30
	}
	return q.policy.LinkValidationBytes()/2 - q.lane(link).queued
}

// RoomToWait reports whether more of a link's transactions could be postponed.
func (q *Queue) RoomToWait(link uint64) bool {
	return q == nil || q.lane(link).waiting < q.policy.LinkWaitingBytes()/2
}

func (q *Queue) lane(link uint64) *lane {
	l := q.lanes[link]
	if l == nil {
		l = &lane{}
		q.lanes[link] = l
	}
	return l
}

// Open makes a case of a transaction, unless there is one already. A link that
// is over its share loses the cases that it would have had judged last.
func (q *Queue) Open(now time.Duration, a *Arrival) {
	if q.entries[a.Key] != nil {
		return
	}
	q.lastCase++
	e := &entry{Arrival: *a, number: q.lastCase, lane: q.lane(a.Link)}
	// It lies in a batch, which it must not keep alive.
	if e.Fragments = slices.Clone(a.Fragments); a.Count == 1 && len(a.Fragments) > 0 {
		e.Bytes = e.Fragments.First().Data()
	}
	q.entries[a.Key] = e
	e.lane.queued += len(a.Bytes) + overhead
	q.enqueue(now, e)
	if limit := q.policy.LinkValidationBytes(); e.lane.queued > limit && a.Link != 0 {
		bytes, _ := q.turns.Of(a.Link)
		q.turns.Trim(a.Link, bytes-(e.lane.queued-limit/8*keptEighths), q.shed)
	}
}

func (q *Queue) shed(e *entry) {
	switch {
	case e.state != queued:
	case e.postponed == 0:
		q.close(e, Deferred)
	default:
		q.close(e, Dropped)
	}
}

// enqueue has a link's retries take turns with its new cases, as if they had an origin of their own.
func (q *Queue) enqueue(now time.Duration, e *entry) {
	origin := uint32(e.Tag.Label())
	if e.state, e.began = queued, now; e.call != 0 {
		origin = ^origin
	}
	q.turns.Push(e, fair.Claim{Peer: e.Link, Origin: origin, Rank: e.Rank, Bytes: int32(len(e.Bytes) + overhead)})
}

// Floors returns, for each link whose cases the validator cannot keep up with,
// the best rank that its peer has claimed for one that is stuck.
func (q *Queue) Floors(now time.Duration) (floors map[uint64]fair.Rank) {
	q.turns.Each(func(e **entry, c fair.Claim) {
		if (*e).state == queued && (*e).call == 0 && now-(*e).began > stuckAfter {
			if floors == nil {
				floors = map[uint64]fair.Rank{}
			}
			floors[c.Peer] = max(floors[c.Peer], c.Rank)
		}
	})
	return floors
}

// Withdraw ends a case without a ruling, and reports whether there was one.
func (q *Queue) Withdraw(key *fragment.Key) bool {
	e := q.entries[*key]
	if e != nil {
		q.remove(e)
	}
	return e != nil
}
