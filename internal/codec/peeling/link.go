package peeling

import (
	"slices"
	"time"

	"github.com/strokkur/strokkur/internal/base/policy"
	"github.com/strokkur/strokkur/internal/codec/fragment"
	"github.com/strokkur/strokkur/internal/codec/vector"
	"github.com/strokkur/strokkur/internal/codec/wire"
)

const (
	// entriesPerBucket is the most that a link's index is loaded before it doubles.
	entriesPerBucket = vector.Ways / 2
	initialBuckets   = 256
)

// Link is one link's share of the graph.
type Link struct {
	// Number names the link in the graph's output.
	Number uint64
	// Tally grows until the caller resets it.
	Tally Tally
	// RoundTrip is how long the peer takes to answer. The caller sets it.
	RoundTrip time.Duration

	key  wire.Key
	lane int // its place in the graph's links and keys
	// index gives, for an identifier, its fragment's address in the window or
	// the newest edge that waits on it. Nothing is deleted from it: a bucket
	// keeps its newest entries, and the window and the ring tell which are
	// stale. An entry may thus be pushed out early, but only once it is old,
	// and the cost is one codeword.
	index vector.Table
	edges edges
	// waiting counts the edges that are not settled, and pending the codewords,
	// which are at most bound.Codewords.
	waiting, pending int
	// named counts its identifiers that are missing, and came without a payload.
	named   int
	removed bool
	// oldest and newest end the list of its pending codewords.
	oldest, newest uint32
}

// Tally is what has become of a link's codewords.
type Tally struct {
	// Named counts identifiers received.
	Named uint32
	// Overtaken counts pushed fragments that were known already.
	Overtaken uint32
	// Lost counts codewords that missed the decoding timeout.
	Lost uint32
	// Codewords that failed the hash check, that held nothing new, and that
	// were given up.
	Corrupt, Redundant, Unsolved uint32
	// Wanted lists the fragments to ask the peer for.
	Wanted []uint32
}

// AddLink starts decoding for a link.
func (g *Graph) AddLink(number uint64, key wire.Key) *Link {
	l := &Link{Number: number, key: key, edges: newEdges()}
	g.reindex(l)
	l.lane, g.links = len(g.links), append(g.links, l)
	g.keys.Add(key.K0, key.K1)
	return l
}

// RemoveLink forgets a link and its pending codewords.
func (g *Graph) RemoveLink(l *Link) {
	for l.pending > 0 {
		g.discard(l.oldest)
	}
	l.removed = true
	g.links = slices.DeleteFunc(g.links, func(other *Link) bool { return other == l })
	g.keys.Reset()
	for lane, other := range g.links {
		other.lane = lane
		g.keys.Add(other.key.K0, other.key.K1)
	}
}

// Lookup returns the fragment with this identifier on the link, or nil. The
// bytes are good until the graph next changes.
func (g *Graph) Lookup(l *Link, id uint32) []byte {
	if address := l.index.Bucket(id).Find(id); g.window.holds(address) {
		return g.window.fragment(address)
	}
	return nil
}

// Tag returns the tag of a fragment that Lookup has found.
func (g *Graph) Tag(l *Link, id uint32) fragment.Tag {
	return g.window.tag(l.index.Bucket(id).Find(id))
}

// spread grows the link's index if it is crowded.
func (g *Graph) spread(l *Link) {
	if g.window.count+l.waiting > len(l.index)*entriesPerBucket {
		l.index = l.index.Doubled()
	}
}

// reindex builds the link's index afresh, and numbers its edges from the start.
func (g *Graph) reindex(l *Link) {
	buckets := initialBuckets
	for g.window.count+l.waiting+policy.MaxDegree > buckets*entriesPerBucket {
		buckets *= 2
	}
	l.index = make(vector.Table, buckets)
	for address := range g.window.addresses() {
		id := l.key.Hash(g.window.key(address))
		l.index.Bucket(id).Exchange(id, address)
	}
	old := l.edges
	l.edges = newEdges()
	l.edges.makeRoom(l.waiting + policy.MaxDegree)
	for i, index := 0, l.oldest; i < l.pending; i, index = i+1, g.codewords[index].newer {
		cw := &g.codewords[index]
		first, end, unasked := cw.firstEdge, cw.endEdge, cw.unasked
		cw.firstEdge, cw.unasked = l.edges.head, l.edges.head
		for number := first; number != end; number++ {
			if e := old.at(number); e.codeword != settled {
				if l.wait(e.id, index); number < unasked {
					cw.unasked++
				}
			}
		}
		cw.endEdge = l.edges.head
	}
}
