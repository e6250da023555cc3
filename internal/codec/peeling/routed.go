package peeling

import (
	"encoding/binary"
	"time"

	"github.com/strokkur/strokkur/internal/base/fair"
	"github.com/strokkur/strokkur/internal/codec/fragment"
	"github.com/strokkur/strokkur/internal/codec/wire"
)

// RoutingTally shows how well routes serve the node.
type RoutingTally struct {
	// Of the new fragments with a tag, some were Pushed and the rest Caught by the net.
	Pushed, Caught int
	// Of the fragments that the net Named, some were Unknown at the time.
	Named, Unknown int
	// Asked counts the requests for those that were still unknown some time later.
	Asked int
}

func (t *RoutingTally) count(c *candidate) {
	if c.flags&fragment.Pushed != 0 {
		t.Pushed++
	} else if c.tag != 0 {
		t.Caught++
	}
}

// ReceivePushed takes well-formed pushed fragments from a link, and the peer's ranks for them.
func (g *Graph) ReceivePushed(now time.Duration, l *Link, packed, ranks []byte) {
	g.window.expire(now, &g.policy)
	var digest fragment.Digest
	c := candidate{link: l, flags: fragment.Pushed}
	for p, rest, ok := wire.NextPush(packed); ok; p, rest, ok = wire.NextPush(rest) {
		if l.Tally.Named++; p.Continues {
			g.continued = append(append(g.continued[:0], digest[:]...), p.Bytes...)
			c.frag = g.continued
		} else {
			if c.frag, c.tag, c.rank = p.Bytes, p.Tag, 0; len(ranks) >= wire.RankSize {
				c.rank, ranks = fair.Rank(binary.LittleEndian.Uint16(ranks)), ranks[wire.RankSize:]
			}
		}
		if continued := len(rest) > 0 && rest[0] == 0; continued || p.Continues {
			// The next one needs this digest, so it cannot wait for a pair.
			g.peel()
			digest = fragment.Sum(c.frag)
			g.accept(&c, &digest)
		} else {
			g.ripple.push(c)
		}
		g.peelPairs()
	}
	g.peel()
}

// ReceiveNet decodes codewords with tags. A tag is not checked: where two nodes
// hold different tags for one fragment, another comes out with a random one.
func (g *Graph) ReceiveNet(now time.Duration, l *Link, packed []byte) {
	g.window.expire(now, &g.policy)
	for c, tag, rest, ok := wire.NextTagged(packed); ok; c, tag, rest, ok = wire.NextTagged(rest) {
		if l.Tally.Named += uint32(c.Degree()); c.Degree() == 1 {
			g.receiveUncoded(l, c, tag)
		} else {
			g.receiveCoded(now, l, c, true, tag)
		}
		g.peelPairs()
	}
	g.peel()
}
