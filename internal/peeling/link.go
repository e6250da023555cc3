package peeling

import (
	"encoding/binary"
	"slices"

	"github.com/strokkur/strokkur/internal/table"
	"github.com/strokkur/strokkur/internal/vector"
	"github.com/strokkur/strokkur/internal/wire"
)

const (
	// fragmentsPerBucket is the most that a link's index is loaded before it doubles.
	fragmentsPerBucket = vector.Ways / 2
	initialBuckets     = 256
)

// Link is one link's share of the graph.
type Link struct {
	// Number names the link in the graph's output.
	Number uint64
	// Tally grows until the caller resets it.
	Tally Tally

	key  wire.Key
	lane int // its place in the graph's links and keys
	// known finds a fragment's address in the window by its identifier.
	// Nothing is deleted from it: a bucket keeps its newest entries, and the
	// window tells which are stale. An entry may thus be pushed out early, but
	// only once it is old, and the cost is a codeword that needs repair.
	known   vector.Table
	waiting table.Table // unknown identifier → each pending codeword that names it
	pending int         // at most policy.PendingCodewords
	// oldest and newest end the list of its pending codewords.
	oldest, newest uint32
}

// Tally is what has become of a link's codewords.
type Tally struct {
	// Named counts identifiers received.
	Named uint32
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
	l := &Link{Number: number, key: key, waiting: table.New(g.rng.Uint32())}
	g.reindex(l)
	l.lane, g.links = len(g.links), append(g.links, l)
	g.keys.Add(key.K0, key.K1)
	return l
}

// RemoveLink forgets a link and its pending codewords.
func (g *Graph) RemoveLink(l *Link) {
	for l.pending > 0 {
		g.release(l.oldest)
	}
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
	var packed [4]byte
	var address [1]uint32
	binary.LittleEndian.PutUint32(packed[:], id)
	if l.known.FindAll(packed[:], address[:]); g.window.holds(address[0]) {
		return g.window.fragment(address[0])
	}
	return nil
}

func (g *Graph) reindex(l *Link) {
	l.known = make(vector.Table, g.buckets)
	for address := range g.window.addresses() {
		id := l.key.Hash(g.window.key(address))
		l.known.Bucket(id).Push(id, address)
	}
}
