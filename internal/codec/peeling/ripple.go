package peeling

import (
	"github.com/strokkur/strokkur/internal/base/fair"
	"github.com/strokkur/strokkur/internal/codec/fragment"
)

// candidate is a payload that should now be one fragment.
type candidate struct {
	link    *Link
	id      uint32
	frag    []byte
	tag     fragment.Tag
	rank    fair.Rank
	flags   fragment.Flags
	uncoded bool
	pending bool // it is the pending codeword that ref names
	ref     ref
}

// ripple is the codewords with one unknown fragment left. They are hashed two
// at a time, so one may wait for the next codeword of its datagram. Nothing
// is learned while it waits.
type ripple struct {
	pair    [2]candidate
	n       int   // of pair
	held    []ref // pending codewords, from next on
	next    int
	sums    [2]sum
	digests fragment.Pair
}

func (r *ripple) push(c candidate) {
	r.pair[r.n] = c
	r.n++
}

// scratch returns room for the payload of the next candidate.
func (r *ripple) scratch() *sum { return &r.sums[r.n] }

// peelPairs decodes until at most one candidate is left.
func (g *Graph) peelPairs() {
	r := &g.ripple
	for {
		for ; r.n < 2 && r.next < len(r.held); r.next++ {
			if cw := g.live(r.held[r.next]); cw != nil {
				r.push(candidate{link: cw.link, id: cw.ids, frag: cw.bytes(), tag: cw.tag, flags: cw.flags, pending: true, ref: r.held[r.next]})
			}
		}
		if r.n < 2 {
			r.held, r.next = r.held[:0], 0
			return
		}
		r.n = 0
		a, b := &r.pair[0], &r.pair[1]
		r.digests.Sum(a.frag, b.frag)
		if g.accept(a, r.digests.At(0)) && *r.digests.At(0) == *r.digests.At(1) {
			g.redundant(b)
		} else {
			g.accept(b, r.digests.At(1))
		}
	}
}

// peel decodes until no codeword has a single unknown fragment.
func (g *Graph) peel() {
	for g.peelPairs(); g.ripple.n > 0; g.peelPairs() {
		g.ripple.n = 0
		digest := fragment.Sum(g.ripple.pair[0].frag)
		g.accept(&g.ripple.pair[0], &digest)
	}
}

// accept makes the hash check. What fails it, through a collision or a lie,
// is dropped and affects nothing else.
func (g *Graph) accept(c *candidate, digest *fragment.Digest) bool {
	l, held := c.link, c.pending && g.live(c.ref) != nil
	g.identify(digest.Key())
	if c.flags&fragment.Pushed != 0 {
		c.id = g.keys.At(l.lane)
		if g.knows(l, c.id, c.frag) {
			g.redundant(c)
			return false
		}
	}
	sound := g.keys.At(l.lane) == c.id && fragment.WellFormed(c.frag, g.policy.FragmentSize)
	if sound {
		g.Decoded = g.Decoded.AppendHashed(c.frag, digest, c.flags, c.tag, c.rank)
		g.Sources = append(g.Sources, l.Number)
		g.learn(c.frag, digest.Key(), c.tag)
		g.Routing.count(c)
		if c.uncoded {
			g.uncoded++
		}
	} else {
		l.Tally.Corrupt++
	}
	switch {
	case !held:
	case g.live(c.ref) == nil:
		// Its own fragment woke it, which is no sign of a useless codeword.
		l.Tally.Redundant--
	default:
		g.discard(c.ref.index)
	}
	return sound
}

// redundant drops a candidate whose fragment has just been learned.
func (g *Graph) redundant(c *candidate) {
	if c.flags&fragment.Pushed != 0 {
		c.link.Tally.Overtaken++
	} else if !c.pending {
		c.link.Tally.Redundant++
	} else if g.live(c.ref) != nil {
		g.discard(c.ref.index)
	}
}
