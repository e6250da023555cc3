// Package peeling is a node's decoder: one graph of codewords and fragments,
// joint over all links.
package peeling

import (
	"bytes"
	"time"

	"github.com/strokkur/strokkur/internal/base/bound"
	"github.com/strokkur/strokkur/internal/base/policy"
	"github.com/strokkur/strokkur/internal/base/when"
	"github.com/strokkur/strokkur/internal/codec/fragment"
	"github.com/strokkur/strokkur/internal/codec/vector"
	"github.com/strokkur/strokkur/internal/codec/wire"
)

// Graph decodes. No fragment enters its window, and so none touches another
// codeword, before its identifier has been checked against its content.
type Graph struct {
	// Decoded gathers new fragments, and Sources the link of each, until the
	// caller empties them.
	Decoded fragment.Batch
	Sources []uint64

	// Routing grows until the caller resets it.
	Routing RoutingTally
	// Lag is how long the node's work waits for the processor. The caller sets it.
	Lag time.Duration

	policy policy.Policy
	window window
	links  []*Link
	keys   vector.Keys // the links' keys, in their order

	codewords []codeword
	free      []uint32 // indices into codewords
	ripple    ripple
	schedule  schedule
	names     when.Agenda[name]
	uncoded   uint64

	// Scratch for one call.
	addresses, ids vector.Sifted
	continued      []byte
}

// New returns a graph with no links.
func New(p policy.Policy) *Graph { return &Graph{policy: p, window: newWindow()} }

// WindowLen is the number of fragments in the peeling window.
func (g *Graph) WindowLen() int { return g.window.count }

// Pending is the number of codewords not yet decoded.
func (g *Graph) Pending() int { return len(g.codewords) - len(g.free) }

// Uncoded counts the new fragments that came in codewords of degree one.
func (g *Graph) Uncoded() uint64 { return g.uncoded }

// Receive decodes packed codewords from a link. It stops at a malformed one.
func (g *Graph) Receive(now time.Duration, l *Link, packed []byte) {
	g.window.expire(now, &g.policy)
	for c, rest, ok := wire.NextCodeword(packed); ok; c, rest, ok = wire.NextCodeword(rest) {
		l.index.Prefetch(c.IDs())
	}
	for c, rest, ok := wire.NextCodeword(packed); ok; c, rest, ok = wire.NextCodeword(rest) {
		l.Tally.Named += uint32(c.Degree())
		if c.Degree() == 1 {
			g.receiveUncoded(l, c, 0)
		} else {
			g.receiveCoded(now, l, c, false, 0)
		}
		g.peelPairs()
	}
	g.peel()
}

// Learn adds a fragment that came some other way than in a codeword.
func (g *Graph) Learn(now time.Duration, record fragment.Record) {
	g.window.expire(now, &g.policy)
	g.identify(record.Digest().Key())
	g.learn(record.Bytes(), record.Digest().Key(), record.Tag())
	g.peel()
}

// receiveUncoded compares contents, so that a fragment sent alone gets
// through even when its identifier collides with a known one's.
func (g *Graph) receiveUncoded(l *Link, c wire.Codeword, tag fragment.Tag) {
	frag := wire.Trim(c.Payload())
	if g.knows(l, c.ID(0), frag) {
		l.Tally.Redundant++
		return
	}
	g.ripple.push(candidate{link: l, id: c.ID(0), frag: frag, tag: tag, uncoded: true})
}

func (g *Graph) knows(l *Link, id uint32, frag []byte) bool {
	known := g.Lookup(l, id)
	return known != nil && bytes.Equal(known, frag)
}

func (g *Graph) receiveCoded(now time.Duration, l *Link, c wire.Codeword, net bool, tag fragment.Tag) {
	known := l.index.Sift(c.IDs(), g.window.tail, g.window.head-g.window.tail, &g.addresses, &g.ids)
	unknown := c.Degree() - known
	if net {
		g.Routing.Named, g.Routing.Unknown = g.Routing.Named+c.Degree(), g.Routing.Unknown+unknown
		for i := 0; unknown > 0 && i < known; i++ {
			tag ^= g.window.tag(g.addresses[i])
		}
	}
	switch unknown {
	case 0:
		l.Tally.Redundant++
	case 1:
		s := g.ripple.scratch()
		g.start(s, c.Payload(), g.addresses[:known])
		g.ripple.push(candidate{link: l, id: g.ids[0], frag: s.bytes(), tag: tag})
	default:
		cw := g.hold(now, l, c.Payload(), g.addresses[:known], g.ids[:unknown])
		cw.net, cw.tag = net, tag
	}
}

// hold keeps a codeword until its fragments come. A link that is full gives up its oldest.
func (g *Graph) hold(now time.Duration, l *Link, payload []byte, known, unknown []uint32) *codeword {
	for g.policy.Bounds.Full(bound.Codewords, l.pending) || l.edges.len()+len(unknown) > maxEdges {
		if r := &g.ripple; r.n == 1 && r.pair[0].pending && r.pair[0].ref.index == l.oldest {
			r.n = 0 // Its slot is about to be used again.
		}
		g.giveUp(l.oldest)
	}
	if l.edges.head >= lastEdge {
		g.reindex(l)
	}
	g.spread(l)
	l.edges.makeRoom(len(unknown))
	index := g.allocate(l)
	cw := &g.codewords[index]
	cw.firstEdge, cw.unknown, cw.ids, cw.flags = l.edges.head, int32(len(unknown)), 0, 0
	cw.repairState = repairState{arrived: now, unasked: cw.firstEdge}
	for _, id := range unknown {
		l.wait(id, index)
		cw.ids ^= id
	}
	cw.endEdge = l.edges.head
	l.waiting += len(unknown)
	g.start(&cw.sum, payload, known)
	g.schedule.timeouts.Push(appointment{now + g.policy.DecodingTimeout, ref{index, cw.serial}})
	return cw
}

// identify leaves a fragment's identifier on every link in g.keys, and starts
// loading their buckets, so that the cache misses overlap.
func (g *Graph) identify(key *fragment.Key) {
	if g.keys.Hash((*[16]byte)(key)); len(g.links) == 1 {
		return
	}
	for lane, l := range g.links {
		l.index.Bucket(g.keys.At(lane)).Prefetch()
	}
}

// learn puts the fragment last identified in the window, and peels it off
// every pending codeword.
func (g *Graph) learn(frag []byte, key *fragment.Key, tag fragment.Tag) {
	rebasing := g.window.head >= rebaseAt
	if rebasing {
		g.window.rebase()
	}
	address := g.window.add(frag, key, tag, g.policy.PeelingWindow)
	for lane, l := range g.links {
		if rebasing {
			g.reindex(l)
		}
		g.spread(l)
		id := g.keys.At(lane)
		if newest := l.index.Bucket(id).Exchange(id, address); newest >= l.edges.tail {
			g.wake(l, newest, frag, tag)
		}
	}
}

// wake peels a fragment off the codewords of one list of edges.
func (g *Graph) wake(l *Link, number uint32, frag []byte, tag fragment.Tag) {
	for number >= l.edges.tail {
		e := l.edges.at(number)
		index := e.codeword
		if number, e.codeword = e.earlier, settled; index == settled {
			continue
		}
		cw := &g.codewords[index]
		cw.ids ^= e.id
		l.waiting--
		if cw.unknown--; cw.unknown == 0 {
			l.Tally.Redundant++
			g.release(index)
			continue
		}
		if cw.net {
			cw.tag ^= tag
		}
		if cw.xor(frag); cw.unknown == 1 {
			g.ripple.held = append(g.ripple.held, ref{index, cw.serial})
		}
	}
}
