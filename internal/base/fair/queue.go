// Package fair orders whatever waits for something scarce: by rank, and among
// equals so that no peer, and no origin behind a peer, can crowd out the others.
package fair

import (
	"cmp"
	"iter"
	"slices"
)

// With Aging, the oldest get one byte for every agingShare that go by rank.
const agingShare = 15

// Claim is an item's place in a queue.
type Claim struct {
	// Peer and Origin say whose share the item's Bytes come from.
	Peer   uint64
	Origin uint32
	Bytes  int32
	Rank   Rank
}

// Item is a value that can wait in one queue at a time. Its owner keeps it as a
// handle, by which to take it out or move it.
type Item[T any] struct {
	Value T

	claim  Claim
	serial uint64
	flow   *flow[T] // nil unless it is queued
	chains [2]neighbours[T]
}

// Queued reports whether the item is in a queue.
func (it *Item[T]) Queued() bool { return it.flow != nil }

// Claim returns the claim with which the item was last queued.
func (it *Item[T]) Claim() Claim { return it.claim }

// Queue gives the highest rank first. Among equals, peers take turns by bytes,
// and so do each peer's origins. One origin's equals stay in order. Its owner
// bounds it. The zero value is empty.
type Queue[T any] struct {
	// InTurn has peers take turns whatever their ranks, so that a rank orders
	// only its own peer's items.
	InTurn bool
	// Aging gives some turns to the oldest items, so that no rank starves.
	Aging bool

	lanes      []*lane[T]
	spareLanes spares[lane[T]]
	spareFlows spares[flow[T]]
	clock      uint64 // the served of the lane that was last taken from
	passedOver int    // bytes that have gone by rank since the oldest last had a turn
	serial     uint64
	len, bytes int
}

// Len is the number of items.
func (q *Queue[T]) Len() int { return q.len }

// Bytes is the sum of their claims.
func (q *Queue[T]) Bytes() int { return q.bytes }

// Of returns the bytes that one peer has waiting, and the best rank among them.
func (q *Queue[T]) Of(peer uint64) (bytes int, best Rank) {
	if l := q.lane(peer); l != nil {
		return l.bytes, l.best().rank
	}
	return 0, 0
}

func (q *Queue[T]) lane(peer uint64) *lane[T] {
	for _, l := range q.lanes {
		if l.peer == peer {
			return l
		}
	}
	return nil
}

// Push adds an item that is not queued.
func (q *Queue[T]) Push(it *Item[T], c Claim) {
	l := q.lane(c.Peer)
	if l == nil {
		l = q.openLane(c.Peer)
	}
	q.serial++
	it.claim = c
	it.serial = q.serial
	l.add(it, &q.spareFlows)
	q.len++
	q.bytes += int(c.Bytes)
}

func (q *Queue[T]) openLane(peer uint64) *lane[T] {
	l := q.spareLanes.take()
	l.peer = peer
	l.served = q.clock
	q.lanes = append(q.lanes, l)
	return l
}

// Remove takes an item out, if it is queued.
func (q *Queue[T]) Remove(it *Item[T]) {
	if !it.Queued() {
		return
	}
	l := it.flow.lane
	l.remove(it, &q.spareFlows)
	q.len--
	q.bytes -= int(it.claim.Bytes)
	if l.byAge.first != nil {
		return
	}
	q.lanes = slices.DeleteFunc(q.lanes, func(other *lane[T]) bool { return other == l })
	if l.small() {
		q.spareLanes.keep(l, spareLanes)
	}
}

// Raise gives a queued item at least a rank.
func (q *Queue[T]) Raise(it *Item[T], rank Rank) {
	if c := it.claim; it.Queued() && c.Rank < rank {
		c.Rank = rank
		q.Remove(it)
		q.Push(it, c)
	}
}

// next returns the lane whose turn it is, by rank or regardless of it.
func (q *Queue[T]) next(byRank bool) (next *lane[T]) {
	var nextRank Rank
	for _, l := range q.lanes {
		var rank Rank
		if byRank {
			rank = l.best().rank
		}
		if next == nil || rank > nextRank || rank == nextRank && l.served < next.served {
			next, nextRank = l, rank
		}
	}
	return next
}

// Peek returns the item that Pop would, but for Aging. The queue must not be empty.
func (q *Queue[T]) Peek() *Item[T] { return q.next(!q.InTurn).best().items.first }

// Pop removes the next item. The queue must not be empty.
func (q *Queue[T]) Pop() *Item[T] {
	it := q.Peek()
	if q.Aging {
		it = q.age(it)
	}
	l := it.flow.lane
	l.charge(it)
	// Turns that a peer has missed for want of rank are not saved up.
	q.clock = max(q.clock, l.served)
	l.served = q.clock + 1
	if !q.InTurn {
		l.served += uint64(it.claim.Bytes)
	} else if l.byAge.first == l.byAge.last {
		q.clock = l.served // The lane is about to close. If it opened again before the others' turns, it could take them all.
	}
	q.Remove(it)
	return it
}

// age returns the oldest item in place of the best, if its turn has come.
func (q *Queue[T]) age(best *Item[T]) *Item[T] {
	l, passedOver := best.flow.lane, &best.flow.lane.passedOver
	if !q.InTurn {
		l, passedOver = q.next(false), &q.passedOver
	}
	oldest := l.byAge.first
	if oldest.claim.Rank == best.claim.Rank {
		return best // Equals already take turns.
	}
	if *passedOver >= agingShare*int(oldest.claim.Bytes) {
		*passedOver = 0
		return oldest
	}
	*passedOver += int(best.claim.Bytes)
	return best
}

// Oldest returns the item that has been queued longest, or nil.
func (q *Queue[T]) Oldest() (oldest *Item[T]) {
	for _, l := range q.lanes {
		if first := l.byAge.first; oldest == nil || first.serial < oldest.serial {
			oldest = first
		}
	}
	return oldest
}

// OldestOf is Oldest among one peer's items.
func (q *Queue[T]) OldestOf(peer uint64) *Item[T] {
	if l := q.lane(peer); l != nil {
		return l.byAge.first
	}
	return nil
}

// All yields each peer's items from the oldest on. The one in hand may be removed.
func (q *Queue[T]) All() iter.Seq[*Item[T]] {
	return func(yield func(*Item[T]) bool) {
		for _, l := range slices.Clone(q.lanes) {
			for it := l.byAge.first; it != nil; {
				next := it.chains[inLane].next
				if !yield(it) {
					return
				}
				it = next
			}
		}
	}
}

// Heaviest returns the peer that has most bytes waiting. The queue must not be empty.
func (q *Queue[T]) Heaviest() uint64 {
	return slices.MaxFunc(q.lanes, func(a, b *lane[T]) int { return cmp.Compare(a.bytes, b.bytes) }).peer
}

// Longest returns the peer that has most items waiting. The queue must not be empty.
func (q *Queue[T]) Longest() uint64 {
	return slices.MaxFunc(q.lanes, func(a, b *lane[T]) int { return cmp.Compare(a.len, b.len) }).peer
}

// Trim takes out the items that a peer would have had served last, until it has
// at most so many bytes. It returns them, the last first.
func (q *Queue[T]) Trim(peer uint64, bytes int) (dropped []*Item[T]) {
	l := q.lane(peer)
	if l == nil {
		return nil
	}
	excess := l.bytes - bytes
	for _, it := range slices.Backward(l.inOrder()) {
		if excess <= 0 {
			break
		}
		excess -= int(it.claim.Bytes)
		q.Remove(it)
		dropped = append(dropped, it)
	}
	return dropped
}
