package validation

import (
	"cmp"
	"container/heap"
	"slices"
	"sort"
	"time"
)

// sorted is cases in order of a key, and then of their case numbers.
type sorted struct {
	key   func(*Case) uint64
	cases []*Case
}

func byNumber(c *Case) uint64 { return c.number }
func byTag(c *Case) uint64    { return uint64(c.Tag) }

// from returns the index of the first case whose key is not less.
func (s *sorted) from(key uint64) int {
	return sort.Search(len(s.cases), func(i int) bool { return s.key(s.cases[i]) >= key })
}

// at returns nil for an index that is out of range.
func (s *sorted) at(i int) *Case {
	if i < 0 || i >= len(s.cases) {
		return nil
	}
	return s.cases[i]
}

func (s *sorted) find(c *Case) (int, bool) {
	return slices.BinarySearchFunc(s.cases, c, func(a, b *Case) int {
		return cmp.Or(cmp.Compare(s.key(a), s.key(b)), cmp.Compare(a.number, b.number))
	})
}

func (s *sorted) add(c *Case) {
	i, _ := s.find(c)
	s.cases = slices.Insert(s.cases, i, c)
}

// remove moves the shorter side, since cases mostly leave from the front.
func (s *sorted) remove(c *Case) {
	i, found := s.find(c)
	switch {
	case !found:
	case i < len(s.cases)/2:
		copy(s.cases[1:], s.cases[:i])
		s.cases[0] = nil
		s.cases = s.cases[1:]
	default:
		s.cases = slices.Delete(s.cases, i, i+1)
	}
}

// slot is a case's place in an agenda.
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

// agenda is a heap of cases by the time in one of their slots.
type agenda struct {
	slot  func(*Case) *slot
	cases []*Case
}

func (a *agenda) push(c *Case, due time.Duration) {
	a.slot(c).due = due
	heap.Push(a, c)
}

// due is the earliest time, or zero.
func (a *agenda) due() time.Duration {
	if len(a.cases) == 0 {
		return 0
	}
	return a.slot(a.cases[0]).due
}

func (a *agenda) Len() int { return len(a.cases) }

func (a *agenda) Less(i, j int) bool {
	x, y := a.cases[i], a.cases[j]
	return cmp.Or(cmp.Compare(a.slot(x).due, a.slot(y).due), cmp.Compare(x.number, y.number)) < 0
}

func (a *agenda) Swap(i, j int) {
	a.cases[i], a.cases[j] = a.cases[j], a.cases[i]
	a.slot(a.cases[i]).index, a.slot(a.cases[j]).index = i, j
}

func (a *agenda) Push(item any) {
	c, _ := item.(*Case)
	a.slot(c).agenda = a
	a.slot(c).index = len(a.cases)
	a.cases = append(a.cases, c)
}

func (a *agenda) Pop() any {
	last := len(a.cases) - 1
	c := a.cases[last]
	a.cases[last] = nil
	a.cases = a.cases[:last]
	a.slot(c).agenda = nil
	return c
}
