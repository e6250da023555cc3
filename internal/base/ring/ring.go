// Package ring is a first-in, first-out queue that reuses its memory.
package ring

// Queue grows by doubling and allocates nothing at a steady length. Its
// owner bounds it. The zero value is empty.
type Queue[T any] struct {
	items      []T // a power of two long
	head, size int
}

// Len is the number of items queued.
func (q *Queue[T]) Len() int { return q.size }

// At points at the i-th oldest item, until the next Push.
func (q *Queue[T]) At(i int) *T { return &q.items[(q.head+i)&(len(q.items)-1)] }

// Push adds the newest item.
func (q *Queue[T]) Push(item T) {
	q.makeRoom()
	*q.At(q.size) = item
	q.size++
}

// Pop removes the oldest item. The queue must not be empty.
func (q *Queue[T]) Pop() T {
	var zero T
	item := q.items[q.head]
	q.items[q.head] = zero
	q.head = (q.head + 1) & (len(q.items) - 1)
	q.size--
	return item
}

// Remove takes out the i-th oldest item, in time that grows with i.
func (q *Queue[T]) Remove(i int) T {
	item := *q.At(i)
	for ; i > 0; i-- {
		*q.At(i) = *q.At(i - 1)
	}
	q.Pop()
	return item
}

// PushFront adds an item before the oldest.
func (q *Queue[T]) PushFront(item T) {
	q.makeRoom()
	q.head = (q.head - 1) & (len(q.items) - 1)
	q.items[q.head] = item
	q.size++
}

func (q *Queue[T]) makeRoom() {
	if q.size < len(q.items) {
		return
	}
	grown := make([]T, max(2, 2*q.size))
	n := copy(grown, q.items[q.head:])
	copy(grown[n:], q.items[:q.head])
	q.items = grown
	q.head = 0
}
