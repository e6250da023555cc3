package validation

import (
	"cmp"
	"container/heap"
	"slices"
	"sort"
	"time"
)

// sorted is entries in order of a key, and then of their case numbers.
type sorted struct {
	key     func(*entry) uint64
	entries []*entry
}

func byNumber(e *entry) uint64 { return e.number }
func byTag(e *entry) uint64    { return uint64(e.Tag) }

// from returns the index of the first entry whose key is not less.
func (s *sorted) from(key uint64) int {
	return sort.Search(len(s.entries), func(i int) bool { return s.key(s.entries[i]) >= key })
}

// at returns nil for an index that is out of range.
func (s *sorted) at(i int) *entry {
	if i < 0 || i >= len(s.entries) {
		return nil
	}
	return s.entries[i]
}

func (s *sorted) find(e *entry) (int, bool) {
	return slices.BinarySearchFunc(s.entries, e, func(a, b *entry) int {
		return cmp.Or(cmp.Compare(s.key(a), s.key(b)), cmp.Compare(a.number, b.number))
	})
}

func (s *sorted) add(e *entry) {
	i, _ := s.find(e)
	s.entries = slices.Insert(s.entries, i, e)
}

// remove moves the shorter side, since entries mostly leave from the front.
func (s *sorted) remove(e *entry) {
	switch i, found := s.find(e); {
	case !found:
	case i < len(s.entries)/2:
		copy(s.entries[1:], s.entries[:i])
		s.entries[0], s.entries = nil, s.entries[1:]
	default:
		s.entries = slices.Delete(s.entries, i, i+1)
	}
}

// slot is an entry's place in an agenda.
type slot struct {
	due    time.Duration
	agenda *agenda // nil while it is in none
	index  int
}

func (s *slot) cancel() {
	if s.agenda != nil {
		heap.Remove(s.agenda, s.index)
	}
}

// agenda is a heap of entries by the time in one of their slots.
type agenda struct {
	slot    func(*entry) *slot
	entries []*entry
}

func (a *agenda) push(e *entry, due time.Duration) {
	a.slot(e).due = due
	heap.Push(a, e)
}

// due is the earliest time, or zero.
func (a *agenda) due() time.Duration {
	if len(a.entries) == 0 {
		return 0
	}
	return a.slot(a.entries[0]).due
}

func (a *agenda) Len() int { return len(a.entries) }

func (a *agenda) Less(i, j int) bool {
	x, y := a.entries[i], a.entries[j]
	return cmp.Or(cmp.Compare(a.slot(x).due, a.slot(y).due), cmp.Compare(x.number, y.number)) < 0
}

func (a *agenda) Swap(i, j int) {
	a.entries[i], a.entries[j] = a.entries[j], a.entries[i]
	a.slot(a.entries[i]).index, a.slot(a.entries[j]).index = i, j
}

func (a *agenda) Push(item any) {
	e, _ := item.(*entry)
	a.slot(e).agenda, a.slot(e).index = a, len(a.entries)
	a.entries = append(a.entries, e)
}

func (a *agenda) Pop() any {
	last := len(a.entries) - 1
	e := a.entries[last]
	a.entries[last], a.entries, a.slot(e).agenda = nil, a.entries[:last], nil
	return e
}
