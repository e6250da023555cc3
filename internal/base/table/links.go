package table

import "slices"

// Links holds an actor's state for each of its links, by number. A node has few
// enough for a search, which touches only the numbers. The zero value is empty.
type Links[T any] struct {
	// All is in order of adding, and is not changed by others.
	All     []*T
	numbers []uint64
}

// Get returns a link's state, or nil.
func (l *Links[T]) Get(number uint64) *T {
	if i := slices.Index(l.numbers, number); i >= 0 {
		return l.All[i]
	}
	return nil
}

// Add adds a link that is not there.
func (l *Links[T]) Add(number uint64, state *T) {
	l.All, l.numbers = append(l.All, state), append(l.numbers, number)
}

// Remove takes a link out, and returns its state, or nil.
func (l *Links[T]) Remove(number uint64) (state *T) {
	if i := slices.Index(l.numbers, number); i >= 0 {
		state = l.All[i]
		l.All, l.numbers = slices.Delete(l.All, i, i+1), slices.Delete(l.numbers, i, i+1)
	}
	return state
}
