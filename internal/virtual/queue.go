package virtual

import (
	"container/heap"
	"slices"
	"time"
)

const (
	// The wheel has wheelSize slots of 2^slotBits nanoseconds: about a second.
	slotBits  = 18
	wheelSize = 1 << 12
	// leastSweep is the size below which the far heap keeps its stale timers.
	leastSweep = 1024
)

type event struct {
	at     time.Duration
	target Target
	tag    uint64
	data   []byte
}

// queue is a timing wheel, with a heap for what lies beyond it. The order of
// events with the same time depends only on the order of the calls.
type queue struct {
	slot int64 // the number of the present slot, counted from time zero
	// present holds that slot's events, and order is a heap of those still to
	// come: each is its offset in the slot, above its index in present.
	present []event
	order   []uint64

	wheel   [wheelSize][]event
	inWheel int
	spare   [][]event

	far     farHeap
	sweepAt int
}

func (q *queue) push(e event) {
	switch slot := int64(e.at >> slotBits); {
	case slot == q.slot:
		q.present = append(q.present, e)
		q.enter(len(q.present) - 1)
	case slot < q.slot+wheelSize:
		events := &q.wheel[slot%wheelSize]
		if last := len(q.spare) - 1; *events == nil && last >= 0 {
			*events, q.spare = q.spare[last], q.spare[:last]
		}
		*events = append(*events, e)
		q.inWheel++
	default:
		if len(q.far) >= q.sweepAt {
			q.far = slices.DeleteFunc(q.far, stale)
			heap.Init(&q.far)
			q.sweepAt = 2*len(q.far) + leastSweep
		}
		q.far = append(q.far, e)
		heap.Fix(&q.far, len(q.far)-1)
	}
}

// pop removes the first event if it is due by limit. Otherwise the queue stays
// ready for pushes at limit and later.
func (q *queue) pop(limit time.Duration) (event, bool) {
	for len(q.order) == 0 {
		if !q.turn(int64(limit >> slotBits)) {
			return event{}, false
		}
	}
	e := q.present[uint32(q.order[0])]
	if e.at > limit {
		return event{}, false
	}
	last := len(q.order) - 1
	key, order, i := q.order[last], q.order[:last], 0
	for child := 1; child < last; child = 2*i + 1 {
		if child+1 < last && order[child+1] < order[child] {
			child++
		}
		if key <= order[child] {
			break
		}
		order[i], i = order[child], child
	}
	q.order[i], q.order = key, order
	return e, true
}

// turn moves on to the next slot that holds events, but not past last.
func (q *queue) turn(last int64) bool {
	if q.slot >= last {
		return false
	}
	if len(q.far) > 0 {
		last = min(last, int64(q.far[0].at>>slotBits))
	}
	if q.slot++; q.inWheel == 0 {
		q.slot = last
	}
	for q.slot < last && q.wheel[q.slot%wheelSize] == nil {
		q.slot++
	}
	if q.present != nil {
		clear(q.present)
		q.spare = append(q.spare, q.present[:0])
	}
	q.present, q.wheel[q.slot%wheelSize] = q.wheel[q.slot%wheelSize], nil
	q.inWheel -= len(q.present)
	for len(q.far) > 0 && int64(q.far[0].at>>slotBits) == q.slot {
		if end := len(q.spare) - 1; q.present == nil && end >= 0 {
			q.present, q.spare = q.spare[end], q.spare[:end]
		}
		q.present = append(q.present, q.far[0])
		heap.Pop(&q.far)
	}
	for i := range q.present {
		q.enter(i)
	}
	return true
}

func (q *queue) enter(index int) {
	key := uint64(q.present[index].at&(1<<slotBits-1))<<32 | uint64(index)
	i := len(q.order)
	q.order = append(q.order, key)
	for ; i > 0 && q.order[(i-1)/2] > key; i = (i - 1) / 2 {
		q.order[i] = q.order[(i-1)/2]
	}
	q.order[i] = key
}

func stale(e event) bool {
	t, isTimer := e.target.(*timer)
	return isTimer && t.generation != e.tag
}

// farHeap passes no event through heap's interface, which would allocate.
type farHeap []event

func (h farHeap) Len() int           { return len(h) }
func (h farHeap) Less(i, j int) bool { return h[i].at < h[j].at }
func (h farHeap) Swap(i, j int)      { h[i], h[j] = h[j], h[i] }
func (h *farHeap) Push(e any)        { *h = append(*h, e.(event)) }

func (h *farHeap) Pop() any {
	last := len(*h) - 1
	(*h)[last] = event{}
	*h = (*h)[:last]
	return nil
}
