// Package peeling is a node's decoder: one graph of codewords and fragments,
// joint over all links.
package peeling

import (
	"bytes"
	"math/rand/v2"
	"time"

	"github.com/strokkur/strokkur/internal/fragment"
	"github.com/strokkur/strokkur/internal/policy"
	"github.com/strokkur/strokkur/internal/vector"
	"github.com/strokkur/strokkur/internal/wire"
)

// maxProbe bounds a search of a link's waiting table, which a peer could
// lengthen by hanging many codewords on one identifier.
const maxProbe = 512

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
	keys    vector.Keys // the links' keys, in their order

	codewords []codeword
	free      []uint32 // indices into codewords
	ripple    []ref    // codewords with one unknown fragment left
	schedule  schedule
	uncoded   uint64

	// Scratch for one call.
	addresses, ids [policy.MaxDegree]uint32
	sum            sum
}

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
	g.keys.Hash((*[16]byte)(record.Digest().Key()))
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
	addresses := g.addresses[:c.Degree()]
	l.known.FindAll(c.IDs(), addresses)
	// Sorted without a branch, which could not be predicted.
	known, unknown := 0, 0
	for i, address := range addresses {
		addresses[known], g.ids[unknown] = address, c.ID(i)
		held := 0
		if g.window.holds(address) {
			held = 1
		}
		known, unknown = known+held, unknown+1-held
	}
	switch unknown {
	case 0:
		l.Tally.Redundant++
	case 1:
		g.start(&g.sum, c.Payload, addresses[:known])
		g.accept(l, g.ids[0], g.sum.bytes(), 0)
	default:
		g.hold(now, l, c.Payload, addresses[:known], g.ids[:unknown])
	}
}

// hold keeps a codeword until its fragments come. A link that is full gives up its oldest.
func (g *Graph) hold(now time.Duration, l *Link, payload []byte, known, unknown []uint32) {
	if l.pending == policy.PendingCodewords {
		g.giveUp(l.oldest)
	}
	index := g.allocate(l)
	cw := &g.codewords[index]
	g.start(&cw.sum, payload, known)
	for _, id := range unknown {
		if l.waiting.Add(id, index) > maxProbe {
			l.waiting.Remove(id, index)
			g.giveUp(index)
			return
		}
		cw.unknown = append(cw.unknown, id)
	}
	cw.arrived = now
	g.schedule.timeouts.Push(appointment{now + g.policy.DecodingTimeout, ref{index, cw.serial}})
}

// accept makes the hash check. What fails it, through a collision or a lie,
// is dropped and affects nothing else.
func (g *Graph) accept(l *Link, id uint32, frag []byte, flags fragment.Flags) {
	digest := fragment.Sum(frag)
	g.keys.Hash((*[16]byte)(digest.Key()))
	if g.keys.At(l.lane) != id || !fragment.WellFormed(frag, g.policy.FragmentSize) {
		l.Tally.Corrupt++
		return
	}
	g.Decoded = g.Decoded.AppendHashed(frag, &digest, flags)
	g.Sources = append(g.Sources, l.Number)
	g.learn(frag, digest.Key())
}

// learn puts a fragment in the window and peels it off every pending codeword.
// Its key must be the last that g.keys hashed.
func (g *Graph) learn(frag []byte, key *fragment.Key) {
	if full := g.window.count >= g.buckets*fragmentsPerBucket; full || g.window.head >= rebaseAt {
		if g.window.rebase(); full {
			g.buckets *= 2
		}
		for _, l := range g.links {
			g.reindex(l)
		}
	}
	address := g.window.add(frag, key, g.policy.PeelingWindow)
	// A loop of its own, so that the cache misses overlap.
	for lane, l := range g.links {
		id := g.keys.At(lane)
		l.known.Bucket(id).Push(id, address)
	}
	for lane, l := range g.links {
		if l.pending > 0 {
			g.wake(l, g.keys.At(lane), frag)
		}
	}
}

func (g *Graph) wake(l *Link, id uint32, frag []byte) {
	for {
		index, found := l.waiting.Take(id)
		if !found {
			return
		}
		cw := &g.codewords[index]
		cw.forget(id)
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
		g.accept(cw.link, id, cw.bytes(), flags)
		g.release(r.index)
	}
	g.ripple = g.ripple[:0]
}
