package routing

import (
	"math"
	"slices"
	"time"
)

// A tree is fit to share while it has missed under mostStrays of its last
// strayMemory transactions, or so.
const mostStrays, strayMemory = 0.4, 8

// distance is the way to a root in milliseconds, by the claims of the nodes along it.
type distance uint16

// unknown is the distance of a tree that some node on the way does not share.
const unknown distance = math.MaxUint16

// plus counts at least one, so that a child is always further than its parent.
func (d distance) plus(delay time.Duration) distance {
	return distance(min(int64(d)+1+delay.Milliseconds(), int64(unknown)))
}

// sharing is what a node knows of a tree as a way for its own transactions.
type sharing struct {
	distance distance // as the node passed it on with the newest beacon
	strays   float64
}

func (s *sharing) weigh(pushed bool) {
	if s.strays -= s.strays / strayMemory; !pushed {
		s.strays += 1.0 / strayMemory
	}
}

func (r *route) works(now time.Duration) bool {
	return r.usedAt != 0 && r.strays <= mostStrays && now-r.heard <= staleAfter && (r.own || r.parent != nil && r.parent.trusted(now))
}

// survey counts the trees that have been seen to work, and returns the nearest
// that can be shared, or nil. So roots that carry nothing, or withhold, do not
// keep others from forming.
func (t *Table) survey(now time.Duration) (working int, nearest *route) {
	for _, r := range t.routes {
		if !r.works(now) {
			continue
		}
		if working++; now >= r.ripe && r.distance != unknown && (nearest == nil || r.distance < nearest.distance) {
			nearest = r
		}
	}
	return working, nearest
}

// enter returns the links by which an own transaction enters a shared tree: all that know how.
func (t *Table) enter(r *route) []*Link {
	t.path = t.path[:0]
	for _, l := range t.links {
		if l.Shares || slices.Contains(r.children, l) {
			t.path = append(t.path, l)
		}
	}
	return t.path
}
