package peeling

import (
	"slices"

	"github.com/strokkur/strokkur/internal/table"
	"github.com/strokkur/strokkur/internal/wire"
)

// Link is one link's share of the graph.
type Link struct {
	// Number names the link in the graph's output.
	Number uint64
	// Tally grows until the caller resets it.
	Tally Tally

	key     wire.Key
	known   index
	waiting table.Table // unknown identifier → each pending codeword that names it
	pending int         // at most policy.PendingCodewords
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
	g.links = append(g.links, l)
	return l
}

// RemoveLink forgets a link and its pending codewords.
func (g *Graph) RemoveLink(l *Link) {
	for i := range g.codewords {
		if g.codewords[i].link == l {
			g.release(uint32(i))
		}
	}
	g.links = slices.DeleteFunc(g.links, func(other *Link) bool { return other == l })
}

// Lookup returns the fragment with this identifier on the link, or nil. The
// bytes are good until the graph next changes.
func (g *Graph) Lookup(l *Link, id uint32) []byte {
	if address := l.known.bucket(id).find(id); address != 0 && g.window.holds(address) {
		return g.window.fragment(address)
	}
	return nil
}

func (g *Graph) reindex(l *Link) {
	l.known = make(index, g.buckets)
	for address := range g.window.addresses() {
		id := l.key.Hash(g.window.key(address))
		l.known.bucket(id).push(id, address)
	}
}
