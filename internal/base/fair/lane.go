package fair

import (
	"cmp"

	"github.com/strokkur/strokkur/internal/base/ring"
)

// An empty lane keeps memory for spareItems at most, or for soleSpareItems if its queue has no other.
const spareItems, soleSpareItems = 256, 8192

// lane is one peer's items. Its origins share it by start-time fair queueing.
type lane[T any] struct {
	peer, served uint64
	// Items that come in their order, as most do, skip the heap.
	ordered ring.Queue[item[T]]
	heap    []item[T]
	flows   flows
	clock   uint64 // the latest start that has been served
	bytes   int
	longest int
}

type item[T any] struct {
	value         T
	start, serial uint64
	origin        uint32
	bytes         int32
	rank          Rank
}

func (a *item[T]) before(b *item[T]) bool {
	if a.rank != b.rank {
		return a.rank > b.rank
	}
	return a.start < b.start || a.start == b.start && a.serial < b.serial
}

func olderFirst[T any](a, b item[T]) int { return cmp.Compare(a.serial, b.serial) }

func soonerFirst[T any](a, b item[T]) int {
	if a.before(&b) {
		return -1
	}
	return 1
}

func (l *lane[T]) len() int    { return l.ordered.Len() + len(l.heap) }
func (l *lane[T]) small() bool { return l.longest <= spareItems }

func (l *lane[T]) claim(it *item[T]) Claim { return Claim{l.peer, it.origin, it.bytes, it.rank} }

func (l *lane[T]) each(visit func(*item[T])) {
	for i := range l.ordered.Len() {
		visit(l.ordered.At(i))
	}
	for i := range l.heap {
		visit(&l.heap[i])
	}
}

func (l *lane[T]) empty() {
	for l.ordered.Len() > 0 {
		l.ordered.Pop()
	}
	clear(l.heap)
	l.flows.clear()
	l.heap, l.bytes = l.heap[:0], 0
}

func (l *lane[T]) push(it item[T]) {
	f := l.flows.get(it.origin)
	it.start = max(l.clock, f.finish)
	l.flows.set(it.origin, flow{it.start + uint64(it.bytes), f.items + 1})
	l.bytes, l.longest = l.bytes+int(it.bytes), max(l.longest, l.len())
	if n := l.ordered.Len(); n == 0 || l.ordered.At(n-1).before(&it) {
		l.ordered.Push(it)
		return
	}
	l.heap = append(l.heap, it)
	for i := len(l.heap) - 1; i > 0 && l.heap[i].before(&l.heap[(i-1)/2]); i = (i - 1) / 2 {
		l.heap[i], l.heap[(i-1)/2] = l.heap[(i-1)/2], l.heap[i]
	}
}

func (l *lane[T]) heapFirst() bool {
	return len(l.heap) > 0 && (l.ordered.Len() == 0 || l.heap[0].before(l.ordered.At(0)))
}

func (l *lane[T]) first() *item[T] {
	if l.heapFirst() {
		return &l.heap[0]
	}
	return l.ordered.At(0)
}

func (l *lane[T]) pop() (it item[T]) {
	if l.heapFirst() {
		it = l.popHeap()
	} else {
		it = l.ordered.Pop()
	}
	f := l.flows.get(it.origin)
	l.flows.set(it.origin, flow{f.finish, f.items - 1})
	l.clock, l.bytes = max(l.clock, it.start), l.bytes-int(it.bytes)
	return it
}

func (l *lane[T]) popHeap() item[T] {
	h, last := l.heap, len(l.heap)-1
	top := h[0]
	h[0], h[last] = h[last], item[T]{}
	l.heap = h[:last]
	for i, child := 0, 1; child < last; i, child = child, 2*child+1 {
		if child+1 < last && h[child+1].before(&h[child]) {
			child++
		}
		if !h[child].before(&h[i]) {
			break
		}
		h[i], h[child] = h[child], h[i]
	}
	return top
}
