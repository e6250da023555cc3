package peeling

import (
	"github.com/strokkur/strokkur/internal/codec/fragment"
	"github.com/strokkur/strokkur/internal/codec/vector"
	"github.com/strokkur/strokkur/internal/codec/wire"
)

// sum is a payload from which fragments are being peeled.
type sum struct {
	payload vector.Block // zero past length
	length  uint8
}

// start sets a sum to a payload less the fragments at some addresses.
func (g *Graph) start(s *sum, payload []byte, known []uint32) {
	s.length = uint8(g.window.ring.Combine(&s.payload, payload, known))
}

func (s *sum) xor(frag []byte) {
	s.length = max(s.length, uint8(len(frag)))
	vector.XOR(&s.payload, frag)
}

func (s *sum) bytes() []byte { return wire.Trim(s.payload[:s.length]) }

// codeword is one that could not be decoded on arrival. Its payload takes four
// cache lines, and the rest of it one.
type codeword struct {
	sum
	flags              fragment.Flags // for its fragment
	net                bool           // its fragments are routed ones, so its delay is no loss
	tag                fragment.Tag   // if so, the XOR of the tags that are left
	unknown            int32          // edges that are not settled
	ids                uint32         // the XOR of their identifiers
	serial             uint32         // tells this use of the slot from earlier ones
	older, newer       uint32         // its neighbours among the link's pending codewords
	firstEdge, endEdge uint32
	link               *Link
	repairState
}

// ref points at a codeword that may have been released since.
type ref struct{ index, serial uint32 }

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
	if l.pending == 0 {
		l.oldest = index
	} else {
		g.codewords[l.newest].newer = index
	}
	g.codewords[index].link, g.codewords[index].older, l.newest = l, l.newest, index
	l.pending++
	return index
}

// release frees a codeword whose edges are all settled.
func (g *Graph) release(index uint32) {
	cw := &g.codewords[index]
	l := cw.link
	switch l.pending--; {
	case l.pending == 0:
		l.edges.tail = l.edges.head
	case index == l.oldest:
		l.oldest, l.edges.tail = cw.newer, g.codewords[cw.newer].firstEdge
	case index == l.newest:
		l.newest = cw.older
	default:
		g.codewords[cw.older].newer, g.codewords[cw.newer].older = cw.newer, cw.older
	}
	cw.serial++
	g.free = append(g.free, index)
}

// discard frees a codeword that still waits on something.
func (g *Graph) discard(index uint32) {
	cw := &g.codewords[index]
	for number := cw.firstEdge; number != cw.endEdge; number++ {
		cw.link.edges.at(number).codeword = settled
	}
	cw.link.waiting -= int(cw.unknown)
	g.release(index)
}

// giveUp drops a codeword that was never decoded.
func (g *Graph) giveUp(index uint32) {
	cw := &g.codewords[index]
	if cw.flags&fragment.Late == 0 && !cw.net {
		cw.link.Tally.Lost++
	}
	cw.link.Tally.Unsolved++
	g.discard(index)
}
