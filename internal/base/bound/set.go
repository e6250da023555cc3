package bound

// Set is one node's bounds. The nil set has the usual values and counts nothing,
// and is what a real node uses. Any other is for one thread.
type Set struct {
	// Probe, if set, runs at each look at a bound, and so in the middle of the
	// actors' work. Tests panic in it.
	Probe func()

	shrunken [count]int
	reached  [count]uint64
}

// Shrink gives a bound another value.
func (s *Set) Shrink(b Bound, value int) { s.shrunken[b] = value }

// Of returns a bound's value.
func (s *Set) Of(b Bound) int {
	if s == nil || s.shrunken[b] == 0 {
		return rows[b].usual
	}
	return s.shrunken[b]
}

// Full reports whether a queue or table of that size has no room for more.
func (s *Set) Full(b Bound, size int) bool { return s.Reached(b, size >= s.Of(b)) }

// Reached returns its second argument, and counts the bound as reached if that is true.
func (s *Set) Reached(b Bound, reached bool) bool {
	if s == nil {
		return reached
	}
	if s.Probe != nil {
		s.Probe()
	}
	if reached {
		s.reached[b]++
	}
	return reached
}

// Count says how often a bound has been reached.
func (s *Set) Count(b Bound) uint64 { return s.reached[b] }
