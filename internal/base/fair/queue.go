// Package fair orders whatever waits for something scarce: by rank, and among
// equals so that no peer, and no origin behind a peer, can crowd out the others.
package fair

import (
	"cmp"
	"slices"
)

// Claim is an item's place in a queue.
type Claim struct {
	// Peer and Origin say whose share the item's Bytes come from.
	Peer   uint64
	Origin uint32
	Bytes  int32
	Rank   Rank
}

// Queue gives the highest rank first. Among equals, peers take turns by bytes,
// and so do each peer's origins. One origin's equals stay in order. Its owner
// bounds it. The zero value is empty.
type Queue[T any] struct {
	// InTurn has peers take turns whatever their ranks, so that a rank orders
	// only its own peer's items.
	InTurn bool

	lanes, spare []*lane[T]
	clock        uint64 // the served of the lane that was last taken from
	serial       uint64
	len, bytes   int
}

// Len is the number of items.
func (q *Queue[T]) Len() int { return q.len }

// Bytes is the sum of their claims.
func (q *Queue[T]) Bytes() int { return q.bytes }

// Of returns the bytes that one peer has waiting, and the best rank among them.
func (q *Queue[T]) Of(peer uint64) (bytes int, best Rank) {
	if l := q.lane(peer); l != nil {
		return l.bytes, l.first().rank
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

// Push adds an item.
func (q *Queue[T]) Push(value T, c Claim) {
	l := q.lane(c.Peer)
	if l == nil {
		if last := len(q.spare) - 1; last >= 0 {
			l, q.spare = q.spare[last], q.spare[:last]
		} else {
			l = &lane[T]{}
		}
		l.peer, l.served, q.lanes = c.Peer, q.clock, append(q.lanes, l)
	}
	q.serial++
	l.push(item[T]{value: value, serial: q.serial, origin: c.Origin, bytes: c.Bytes, rank: c.Rank})
	q.len, q.bytes = q.len+1, q.bytes+int(c.Bytes)
}

func (q *Queue[T]) next() (best *lane[T]) {
	var rank Rank
	for _, l := range q.lanes {
		var r Rank
		if !q.InTurn {
			r = l.first().rank
		}
		if best == nil || r > rank || r == rank && l.served < best.served {
			best, rank = l, r
		}
	}
	return best
}

// Peek returns the claim of the item that Pop would. The queue must not be empty.
func (q *Queue[T]) Peek() Claim {
	l := q.next()
	return l.claim(l.first())
}

// Pop removes the next item. The queue must not be empty.
func (q *Queue[T]) Pop() (T, Claim) {
	l := q.next()
	it := l.pop()
	q.clock = max(q.clock, l.served)
	// Turns that a peer has missed for want of rank are not saved up.
	if l.served = q.clock + 1; !q.InTurn {
		l.served += uint64(it.bytes)
	}
	q.len, q.bytes = q.len-1, q.bytes-int(it.bytes)
	q.retire(l)
	return it.value, l.claim(&it)
}

func (q *Queue[T]) retire(l *lane[T]) {
	if l.len() == 0 {
		q.lanes = slices.DeleteFunc(q.lanes, func(other *lane[T]) bool { return other == l })
		if l.small() || len(q.lanes)+len(q.spare) == 0 && l.longest <= soleSpareItems {
			q.spare = append(q.spare, l)
		}
	}
}

// Each visits every item, in no order.
func (q *Queue[T]) Each(visit func(*T, Claim)) {
	for _, l := range q.lanes {
		l.each(func(it *item[T]) { visit(&it.value, l.claim(it)) })
	}
}

// Remove takes out the items for which drop is true. It asks about each peer's
// from the oldest on, and drop must not change the queue.
func (q *Queue[T]) Remove(drop func(*T, Claim) bool) {
	for _, l := range slices.Clone(q.lanes) {
		q.refill(l, slices.DeleteFunc(q.drain(l, olderFirst), func(it item[T]) bool { return drop(&it.value, l.claim(&it)) }))
	}
}

// Trim takes out a peer's last items until it has at most so many bytes, and gives each to dropped.
func (q *Queue[T]) Trim(peer uint64, bytes int, dropped func(T)) {
	l := q.lane(peer)
	if l == nil {
		return
	}
	items, kept := q.drain(l, soonerFirst), 0
	for ; kept < len(items) && int(items[kept].bytes) <= bytes; kept++ {
		bytes -= int(items[kept].bytes)
	}
	slices.SortFunc(items[:kept], olderFirst)
	q.refill(l, items[:kept])
	for _, it := range items[kept:] {
		dropped(it.value)
	}
}

// Heaviest returns the peer that has most bytes waiting. The queue must not be empty.
func (q *Queue[T]) Heaviest() uint64 {
	return slices.MaxFunc(q.lanes, func(a, b *lane[T]) int { return cmp.Compare(a.bytes, b.bytes) }).peer
}

func (q *Queue[T]) drain(l *lane[T], order func(a, b item[T]) int) []item[T] {
	items := make([]item[T], 0, l.len())
	l.each(func(it *item[T]) { items = append(items, *it) })
	slices.SortFunc(items, order)
	q.len, q.bytes = q.len-len(items), q.bytes-l.bytes
	l.empty()
	return items
}

// refill gives items new turns, so that an origin is not charged for what was dropped.
func (q *Queue[T]) refill(l *lane[T], items []item[T]) {
	for _, it := range items {
		l.push(it)
	}
	q.len, q.bytes = q.len+len(items), q.bytes+l.bytes
	q.retire(l)
}
