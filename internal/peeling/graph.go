// Package peeling is a node's decoder: one graph of codewords and fragments,
// joint over all links.
package peeling

import (
	"bytes"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/strokkur/strokkur/internal/fragment"
	"github.com/strokkur/strokkur/internal/policy"
	"github.com/strokkur/strokkur/internal/vector"
	"github.com/strokkur/strokkur/internal/wire"
)

// maxWaiters bounds the pending codewords that one link may hang on one
// identifier, and with it the length of a probe.
const maxWaiters = 256

// Graph decodes. No fragment enters its window, and so none touches another
// codeword, before its identifier has been checked against its content.
type Graph struct {
	// Decoded gathers new fragments, and Sources the link of each, until the
	// caller empties them.
	Decoded fragment.Batch
	Sources []uint64

	policy  policy.Policy
	rng     *rand.Rand
	window  window
	buckets int // the length of every link's index
	links   []*Link

	codewords []codeword
	free      []uint32 // indices into codewords
	ripple    []ref    // codewords with one unknown fragment left
	schedule  schedule
	uncoded   uint64

	// Scratch for one call.
	peeled [][]byte
	ids    []uint32
}

// codeword is one that could not be decoded on arrival.
type codeword struct {
	payload [policy.MaxFragmentSize + 1]byte // zero past length
	length  int
	unknown []uint32 // identifiers; the first `asked` have been asked for
	link    *Link    // nil while the slot is free
	serial  uint32   // tells this use of the slot from earlier ones
	late    bool
	repairState
}

// ref points at a codeword that may have been released since.
type ref struct{ index, serial uint32 }

// New returns a graph with no links.
func New(p policy.Policy, rng *rand.Rand) *Graph {
	return &Graph{policy: p, rng: rng, window: newWindow(), buckets: initialBuckets}
}

// WindowLen is the number of fragments in the peeling window.
func (g *Graph) WindowLen() int { return g.window.count }

// Pending is the number of codewords not yet decoded.
func (g *Graph) Pending() int { return len(g.codewords) - len(g.free) }

// Uncoded counts the new fragments that came in codewords of degree one.
func (g *Graph) Uncoded() uint64 { return g.uncoded }

// Receive decodes packed codewords from a link. It stops at a malformed one.
func (g *Graph) Receive(now time.Duration, l *Link, packed []byte) {
	g.window.expire(now, g.policy.PeelingAge)
	for {
		c, rest, ok := wire.NextCodeword(packed)
		if !ok {
			return
		}
		packed = rest
		l.Tally.Named += uint32(c.Degree())
		if c.Degree() == 1 {
			g.receiveUncoded(l, c)
		} else {
			g.receiveCoded(now, l, c)
		}
		g.peel()
	}
}

// Learn adds a fragment that came some other way than in a codeword.
func (g *Graph) Learn(now time.Duration, record fragment.Record) {
	g.window.expire(now, g.policy.PeelingAge)
	g.learn(record.Bytes(), record.Digest().Key())
	g.peel()
}

// receiveUncoded compares contents, so that a fragment sent alone gets
// through even when its identifier collides with a known one's.
func (g *Graph) receiveUncoded(l *Link, c wire.Codeword) {
	frag := wire.Trim(c.Payload)
	if known := g.Lookup(l, c.ID(0)); known != nil && bytes.Equal(known, frag) {
		l.Tally.Redundant++
		return
	}
	before := len(g.Sources)
	g.accept(l, c.ID(0), frag, 0)
	g.uncoded += uint64(len(g.Sources) - before)
}

func (g *Graph) receiveCoded(now time.Duration, l *Link, c wire.Codeword) {
	g.peeled, g.ids = g.peeled[:0], g.ids[:0]
	for i := range c.Degree() {
		id := c.ID(i)
		if known := g.Lookup(l, id); known != nil {
			g.peeled = append(g.peeled, known)
		} else {
			g.ids = append(g.ids, id)
		}
	}
	switch {
	case len(g.ids) == 0:
		l.Tally.Redundant++
		return
	case len(g.ids) > 1 && l.pending == policy.PendingCodewords:
		l.Tally.Lost++
		l.Tally.Unsolved++
		return
	}

	index := g.allocate(l)
	cw := &g.codewords[index]
	cw.length = copy(cw.payload[:], c.Payload)
	for _, known := range g.peeled {
		cw.xor(known)
	}
	if len(g.ids) == 1 {
		g.accept(l, g.ids[0], wire.Trim(cw.payload[:cw.length]), 0)
		g.release(index)
		return
	}
	for _, id := range g.ids {
		if crowded(l, id) {
			l.Tally.Unsolved++
			g.release(index)
			return
		}
		l.waiting.Add(id, index)
		cw.unknown = append(cw.unknown, id)
	}
	cw.arrived = now
	g.schedule.timeouts.Push(appointment{now + g.policy.DecodingTimeout, ref{index, cw.serial}})
}

func crowded(l *Link, id uint32) bool {
	at, found := l.waiting.Seek(id), true
	for range maxWaiters {
		if _, at, found = l.waiting.Next(id, at); !found {
			return false
		}
	}
	return true
}

// accept makes the hash check. What fails it, through a collision or a lie,
// is dropped and affects nothing else.
func (g *Graph) accept(l *Link, id uint32, frag []byte, flags fragment.Flags) {
	digest := fragment.Sum(frag)
	if l.key.Identifier(&digest) != id || !fragment.WellFormed(frag, g.policy.FragmentSize) {
		l.Tally.Corrupt++
		return
	}
	g.Decoded = g.Decoded.AppendHashed(frag, &digest, flags)
	g.Sources = append(g.Sources, l.Number)
	g.learn(frag, digest.Key())
}

// learn puts a fragment in the window and peels it off every pending codeword.
func (g *Graph) learn(frag []byte, key *fragment.Key) {
	if g.window.count >= g.buckets*fragmentsPerBucket {
		g.buckets *= 2
		for _, l := range g.links {
			g.reindex(l)
		}
	}
	address := g.window.add(frag, key, g.policy.PeelingWindow)
	g.ids = g.ids[:0]
	for _, l := range g.links {
		g.ids = append(g.ids, l.key.Hash(key))
	}
	// Apart from the hashing, so that the cache misses overlap.
	for i, l := range g.links {
		l.known.bucket(g.ids[i]).push(g.ids[i], address)
	}
	for i, l := range g.links {
		if l.waiting.Len() > 0 {
			g.wake(l, g.ids[i], frag)
		}
	}
}

func (g *Graph) wake(l *Link, id uint32, frag []byte) {
	for {
		index, _, found := l.waiting.Next(id, l.waiting.Seek(id))
		if !found {
			return
		}
		l.waiting.Remove(id, index)
		cw := &g.codewords[index]
		at := slices.Index(cw.unknown, id)
		cw.unknown = slices.Delete(cw.unknown, at, at+1)
		if at < cw.asked {
			cw.asked--
		}
		if len(cw.unknown) == 0 {
			l.Tally.Redundant++
			g.release(index)
			continue
		}
		cw.xor(frag)
		if len(cw.unknown) == 1 {
			g.ripple = append(g.ripple, ref{index, cw.serial})
		}
	}
}

// peel decodes codewords until none has a single unknown fragment.
func (g *Graph) peel() {
	for i := 0; i < len(g.ripple); i++ {
		r := g.ripple[i]
		cw := g.live(r)
		if cw == nil {
			continue
		}
		var flags fragment.Flags
		if cw.late {
			flags = fragment.Late
		}
		id := cw.unknown[0]
		cw.link.waiting.Remove(id, r.index)
		cw.unknown = cw.unknown[:0]
		g.accept(cw.link, id, wire.Trim(cw.payload[:cw.length]), flags)
		g.release(r.index)
	}
	g.ripple = g.ripple[:0]
}

func (cw *codeword) xor(frag []byte) {
	cw.length = max(cw.length, len(frag))
	vector.XOR(cw.payload[:], frag)
}

func (g *Graph) live(r ref) *codeword {
	if cw := &g.codewords[r.index]; cw.serial == r.serial {
		return cw
	}
	return nil
}

func (g *Graph) allocate(l *Link) (index uint32) {
	if last := len(g.free) - 1; last >= 0 {
		index, g.free = g.free[last], g.free[:last]
	} else {
		index, g.codewords = uint32(len(g.codewords)), append(g.codewords, codeword{})
	}
	g.codewords[index].link = l
	l.pending++
	return index
}

func (g *Graph) release(index uint32) {
	cw := &g.codewords[index]
	for _, id := range cw.unknown {
		cw.link.waiting.Remove(id, index)
	}
	cw.link.pending--
	clear(cw.payload[:cw.length])
	cw.unknown, cw.link, cw.late, cw.repairState = cw.unknown[:0], nil, false, repairState{}
	cw.serial++
	g.free = append(g.free, index)
}
