// Package fanout keeps the newest of a series of items for any number of
// readers, without ever waiting for one. Items are numbered from zero, and a
// reader that falls behind is told how many it has missed.
package fanout

import (
	"sync"

	"github.com/strokkur/strokkur/internal/base/ring"
)

// Items lie in chunks, so that a growing log is never copied and has little to spare.
const chunkLen = 128

// Log is a bounded series of items. It is safe for concurrent use.
type Log[T any] struct {
	limit int
	weigh func(T) int

	mu          sync.Mutex
	chunks      ring.Queue[*[chunkLen]T] // from that of the oldest item
	oldest, end uint64                   // the numbers of the first item that is kept, and of the next
	weight      int
	readers     map[*Reader[T]]struct{}
	missed      uint64
	closed      bool
	changed     chan struct{} // nil unless a reader waits
}

// New returns a log that drops its oldest items to keep their weight within limit.
func New[T any](limit int, weigh func(T) int) *Log[T] {
	return &Log[T]{limit: limit, weigh: weigh, readers: map[*Reader[T]]struct{}{}}
}

// Publish adds count items, which it gets from item.
func (l *Log[T]) Publish(count int, item func(i int) T) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.closed {
		return
	}
	for i := range count {
		next := item(i)
		if l.end%chunkLen == 0 {
			l.chunks.Push(new([chunkLen]T))
		}
		*l.at(l.end) = next
		for l.end, l.weight = l.end+1, l.weight+l.weigh(next); l.weight > l.limit; {
			l.dropOldest()
		}
	}
	for r := range l.readers {
		l.countMissed(r)
	}
	l.wake()
}

// FromNow opens a reader of the items that are yet to come.
func (l *Log[T]) FromNow() *Reader[T] {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.open(l.end)
}

// FromOldest opens a reader at the oldest item that is kept.
func (l *Log[T]) FromOldest() *Reader[T] {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.open(l.oldest)
}

// From opens a reader at an item's number. It returns nil if the log has not got so far.
func (l *Log[T]) From(number uint64) *Reader[T] {
	l.mu.Lock()
	defer l.mu.Unlock()
	if number > l.end {
		return nil
	}
	return l.open(number)
}

// Counts returns how many readers are open, and how many items readers have
// missed since the start.
func (l *Log[T]) Counts() (readers int, missed uint64) {
	l.mu.Lock()
	defer l.mu.Unlock()
	return len(l.readers), l.missed
}

// Close ends the series. What it keeps can still be read.
func (l *Log[T]) Close() {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.closed = true
	clear(l.readers)
	l.wake()
}

func (l *Log[T]) at(number uint64) *T {
	return &(*l.chunks.At(int(number/chunkLen - l.oldest/chunkLen)))[number%chunkLen]
}

func (l *Log[T]) dropOldest() {
	var zero T
	item := l.at(l.oldest)
	l.weight, *item = l.weight-l.weigh(*item), zero
	if l.oldest++; l.oldest%chunkLen == 0 {
		l.chunks.Pop()
	}
}

func (l *Log[T]) open(next uint64) *Reader[T] {
	r := &Reader[T]{log: l, next: next}
	if !l.closed {
		l.readers[r] = struct{}{}
		l.countMissed(r)
	}
	return r
}

func (l *Log[T]) countMissed(r *Reader[T]) {
	if from := max(r.next, r.counted); from < l.oldest {
		l.missed += l.oldest - from
		r.counted = l.oldest
	}
}

func (l *Log[T]) wake() {
	if l.changed != nil {
		close(l.changed)
		l.changed = nil
	}
}
