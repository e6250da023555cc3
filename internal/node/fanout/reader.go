package fanout

import (
	"context"
	"errors"
)

// takeWeight is where one Take stops adding items.
const takeWeight = 1 << 20

// ErrEnded says that a reader has nothing to read, and never will.
var ErrEnded = errors.New("the series has ended")

// Reader is one position in a Log, whose lock guards its fields.
type Reader[T any] struct {
	log     *Log[T]
	next    uint64 // the number of the first item neither read nor reported as missed
	counted uint64 // missed items before this are in the log's count
	closed  bool
}

// Batch is consecutive items, or else word of a gap.
type Batch[T any] struct {
	Items []T
	// First is the number of the first of Items.
	First uint64
	// Missed is how many items were dropped before they were read.
	Missed uint64
}

// Take waits for a gap to report, or for items. It appends those to dst, as
// many as fit its capacity.
func (r *Reader[T]) Take(ctx context.Context, dst []T) (Batch[T], error) {
	for ctx.Err() == nil {
		batch, changed, err := r.poll(dst)
		if changed == nil {
			return batch, err
		}
		select {
		case <-changed:
		case <-ctx.Done():
		}
	}
	return Batch[T]{}, ctx.Err()
}

// poll returns a channel to wait on if it has nothing else.
func (r *Reader[T]) poll(dst []T) (batch Batch[T], changed <-chan struct{}, err error) {
	l := r.log
	l.mu.Lock()
	defer l.mu.Unlock()
	switch {
	case r.closed || (l.closed && r.next == l.end):
		return batch, nil, ErrEnded
	case r.next < l.oldest:
		batch.Missed, r.next = l.oldest-r.next, l.oldest
		return batch, nil, nil
	case r.next == l.end:
		if l.changed == nil {
			l.changed = make(chan struct{})
		}
		return batch, l.changed, nil
	}
	batch.First = r.next
	for weight := 0; r.next < l.end && len(dst) < cap(dst) && weight < takeWeight; r.next++ {
		item := *l.at(r.next)
		dst, weight = append(dst, item), weight+l.weigh(item)
	}
	batch.Items = dst
	return batch, nil, nil
}

// Position is the number of the next item to be read or reported as missed.
func (r *Reader[T]) Position() uint64 {
	r.log.mu.Lock()
	defer r.log.mu.Unlock()
	return r.next
}

// Close ends the reader, and the calls of Take that wait.
func (r *Reader[T]) Close() {
	r.log.mu.Lock()
	defer r.log.mu.Unlock()
	r.closed = true
	delete(r.log.readers, r)
	r.log.wake()
}
