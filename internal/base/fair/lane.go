package fair

import (
	"cmp"
	"container/heap"
	"slices"
)

// A queue keeps so many empty lanes and flows for reuse, and no lane that has had more than smallLane flows.
const spareLanes, spareFlows, smallLane = 16, 1024, 256

// spares is empty lanes or flows. Where every item has another rank, each would otherwise cost a flow.
type spares[T any] []*T

func (s *spares[T]) take() *T {
	last := len(*s) - 1
	if last < 0 {
		return new(T)
	}
	spare := (*s)[last]
	(*s)[last] = nil
	*s = (*s)[:last]
	return spare
}

func (s *spares[T]) keep(spare *T, most int) {
	if len(*s) < most {
		*s = append(*s, spare)
	}
}

// lane is one peer's items.
type lane[T any] struct {
	peer, served uint64
	len, bytes   int
	passedOver   int // as in Queue, for one that is InTurn
	byAge        chain[T]

	flows flows[T]
	// byKey is made when a second flow comes, since a busy lane often has only one.
	byKey map[flowKey]*flow[T]
	clock uint64 // the served of the flow that was last taken from
}

// flow is one origin's items of one rank.
type flow[T any] struct {
	flowKey
	lane   *lane[T]
	items  chain[T]
	served uint64
	index  int // in the lane's heap
}

type flowKey struct {
	origin uint32
	rank   Rank
}

func (l *lane[T]) best() *flow[T] { return l.flows[0] }

func (l *lane[T]) small() bool { return cap(l.flows) <= smallLane }

func (l *lane[T]) add(it *Item[T], spare *spares[flow[T]]) {
	key := flowKey{it.claim.Origin, it.claim.Rank}
	l.byAge.add(it, inLane)
	l.len++
	l.bytes += int(it.claim.Bytes)
	it.flow = l.find(key)
	if it.flow != nil {
		it.flow.items.add(it, inFlow)
		return
	}
	f := spare.take()
	f.lane = l
	f.flowKey = key
	f.served = l.clock
	f.items.add(it, inFlow)
	it.flow = f
	l.index(f)
	heap.Push(&l.flows, f)
}

func (l *lane[T]) find(key flowKey) *flow[T] {
	if len(l.flows) > 0 && l.best().flowKey == key {
		return l.best()
	}
	return l.byKey[key]
}

func (l *lane[T]) index(added *flow[T]) {
	if l.byKey == nil && len(l.flows) > 0 {
		l.byKey = map[flowKey]*flow[T]{l.best().flowKey: l.best()}
	}
	if l.byKey != nil {
		l.byKey[added.flowKey] = added
	}
}

func (l *lane[T]) remove(it *Item[T], spare *spares[flow[T]]) {
	f := it.flow
	it.flow = nil
	f.items.remove(it, inFlow)
	l.byAge.remove(it, inLane)
	l.len--
	l.bytes -= int(it.claim.Bytes)
	if f.items.first != nil {
		heap.Fix(&l.flows, f.index)
		return
	}
	heap.Remove(&l.flows, f.index)
	delete(l.byKey, f.flowKey)
	f.lane = nil
	spare.keep(f, spareFlows)
}

// charge counts an item that is being served against its flow. Its removal must follow.
func (l *lane[T]) charge(it *Item[T]) {
	l.clock = max(l.clock, it.flow.served)
	it.flow.served = l.clock + uint64(it.claim.Bytes)
}

// inOrder returns the items in about the order in which they would be served.
func (l *lane[T]) inOrder() []*Item[T] {
	type turn struct {
		*Item[T]
		ahead int // bytes of its own flow
	}
	var turns []turn
	for _, f := range l.flows {
		ahead := 0
		for it := f.items.first; it != nil; it = it.chains[inFlow].next {
			turns = append(turns, turn{it, ahead})
			ahead += int(it.claim.Bytes)
		}
	}
	slices.SortFunc(turns, func(a, b turn) int {
		return cmp.Or(cmp.Compare(b.claim.Rank, a.claim.Rank), cmp.Compare(a.ahead, b.ahead), cmp.Compare(a.serial, b.serial))
	})
	items := make([]*Item[T], len(turns))
	for i, t := range turns {
		items[i] = t.Item
	}
	return items
}

// flows is a heap, with the flow whose turn it is on top.
type flows[T any] []*flow[T]

func (h flows[T]) Len() int { return len(h) }

func (h flows[T]) Less(i, j int) bool {
	a, b := h[i], h[j]
	if a.rank != b.rank {
		return a.rank > b.rank
	}
	if a.served != b.served {
		return a.served < b.served
	}
	return a.items.first.serial < b.items.first.serial
}

func (h flows[T]) Swap(i, j int) {
	h[i], h[j] = h[j], h[i]
	h[i].index, h[j].index = i, j
}

func (h *flows[T]) Push(added any) {
	f, _ := added.(*flow[T])
	f.index = len(*h)
	*h = append(*h, f)
}

func (h *flows[T]) Pop() any {
	last := len(*h) - 1
	f := (*h)[last]
	(*h)[last] = nil
	*h = (*h)[:last]
	return f
}
