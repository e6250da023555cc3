package when

import (
	"iter"
	"time"
)

// Agenda holds items until their times. Those of one time keep their order.
// Its owner bounds it. The zero value is empty.
type Agenda[T any] struct {
	heap   []appointment[T]
	serial uint64
}

type appointment[T any] struct {
	due    time.Duration
	serial uint64
	item   T
}

func (a *Agenda[T]) before(i, j int) bool {
	x, y := &a.heap[i], &a.heap[j]
	return x.due < y.due || x.due == y.due && x.serial < y.serial
}

// Due is the earliest time, or zero.
func (a *Agenda[T]) Due() time.Duration {
	if len(a.heap) == 0 {
		return 0
	}
	return a.heap[0].due
}

// Push adds an item.
func (a *Agenda[T]) Push(due time.Duration, item T) {
	a.serial++
	a.heap = append(a.heap, appointment[T]{due, a.serial, item})
	for i := len(a.heap) - 1; i > 0 && a.before(i, (i-1)/2); i = (i - 1) / 2 {
		a.heap[i], a.heap[(i-1)/2] = a.heap[(i-1)/2], a.heap[i]
	}
}

// Until takes out the items whose time has come. More may be added meanwhile.
func (a *Agenda[T]) Until(now time.Duration) iter.Seq[T] {
	return func(yield func(T) bool) {
		for len(a.heap) > 0 && a.heap[0].due <= now {
			if !yield(a.pop()) {
				return
			}
		}
	}
}

func (a *Agenda[T]) pop() T {
	top, last := a.heap[0].item, len(a.heap)-1
	a.heap[0], a.heap[last] = a.heap[last], appointment[T]{}
	a.heap = a.heap[:last]
	for i, child := 0, 1; child < last; i, child = child, 2*child+1 {
		if child+1 < last && a.before(child+1, child) {
			child++
		}
		if !a.before(child, i) {
			break
		}
		a.heap[i], a.heap[child] = a.heap[child], a.heap[i]
	}
	return top
}
