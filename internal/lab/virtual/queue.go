package virtual

import (
	"math"
	"time"
)

const (
	never = time.Duration(math.MaxInt64)
	// leastSweep is the size below which a queue keeps its overtaken timers.
	leastSweep = 256
)

type event struct {
	target Target
	tag    uint64
	data   []byte
}

// key stands for an event in the heap, which then moves no pointers.
type key struct {
	at           time.Duration
	serial, slot uint32
}

func (k key) before(other key) bool {
	return k.at < other.at || k.at == other.at && int32(k.serial-other.serial) < 0
}

// queue orders events by time, and those of one time as they were pushed.
type queue struct {
	heap    []key
	events  []event
	free    []uint32
	serial  uint32
	sweepAt int
}

// first is the time of the next event, or never.
func (q *queue) first() time.Duration {
	if len(q.heap) == 0 {
		return never
	}
	return q.heap[0].at
}

func (q *queue) push(at time.Duration, e event) {
	slot := uint32(len(q.events))
	if last := len(q.free) - 1; last >= 0 {
		slot, q.free = q.free[last], q.free[:last]
		q.events[slot] = e
	} else {
		q.events = append(q.events, e)
	}
	q.serial++
	q.enter(key{at, q.serial, slot})
}

func (q *queue) enter(k key) {
	i := len(q.heap)
	q.heap = append(q.heap, k)
	for ; i > 0 && k.before(q.heap[(i-1)/2]); i = (i - 1) / 2 {
		q.heap[i] = q.heap[(i-1)/2]
	}
	q.heap[i] = k
}

// pop removes the next event. The queue must not be empty.
func (q *queue) pop() event {
	e, last := q.release(q.heap[0].slot), len(q.heap)-1
	k, heap, i := q.heap[last], q.heap[:last], 0
	for child := 1; child < last; child = 2*i + 1 {
		if child+1 < last && heap[child+1].before(heap[child]) {
			child++
		}
		if k.before(heap[child]) {
			break
		}
		heap[i], i = heap[child], child
	}
	q.heap[i], q.heap = k, heap
	return e
}

func (q *queue) release(slot uint32) event {
	e := q.events[slot]
	q.events[slot], q.free = event{}, append(q.free, slot)
	return e
}

// sweep drops the events of overtaken timers, each time the queue has doubled.
func (q *queue) sweep() {
	if len(q.heap) < q.sweepAt {
		return
	}
	keys := q.heap
	q.heap = q.heap[:0]
	for _, k := range keys {
		e := &q.events[k.slot]
		if t, isTimer := e.target.(*timer); isTimer && t.generation != e.tag {
			q.release(k.slot)
		} else {
			q.enter(k)
		}
	}
	q.sweepAt = 2*len(q.heap) + leastSweep
}
