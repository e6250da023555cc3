// Package coding makes one link's datagrams. Its codewords mix the fragments that
// pass, each by its weight, or in the paper profile sample a window of them.
package coding

import (
	"math/rand/v2"

	"github.com/strokkur/strokkur/internal/codec/fragment"
	"github.com/strokkur/strokkur/internal/codec/vector"
	"github.com/strokkur/strokkur/internal/codec/wire"
)

// sum is a codeword being built.
type sum struct {
	ids     []uint32
	payload vector.Block // zero past length
	length  int
}

func (s *sum) add(id uint32, frag []byte) {
	s.ids = append(s.ids, id)
	s.length = max(s.length, len(frag))
	vector.XOR(&s.payload, frag)
}

func (s *sum) appendTo(dst []byte) []byte {
	dst = wire.AppendCodeword(dst, s.ids, s.payload[:s.length])
	s.reset()
	return dst
}

func (s *sum) reset() {
	clear(s.payload[:s.length])
	s.ids, s.length = s.ids[:0], 0
}

// Window is the windowed LT encoder: the last k fragments, sampled with
// Robust Soliton degrees.
type Window struct {
	key     wire.Key
	rng     *rand.PCG
	k       int
	members []member
	oldest  int      // the member to replace next, once there are k
	order   []uint8  // a permutation of the members' indices
	degrees []uint32 // the distribution for len(members), when that is its length
	sum     sum
}

type member struct {
	frag []byte
	id   uint32
}

// NewWindow returns an empty window for k fragments, at most policy.MaxDegree.
func NewWindow(k int, key wire.Key, rng *rand.Rand) *Window {
	return &Window{key: key, k: k, rng: rand.NewPCG(rng.Uint64(), rng.Uint64())}
}

// Len is the number of fragments in the window.
func (w *Window) Len() int { return len(w.members) }

// Add puts a fragment in, in place of the oldest if the window is full. The
// window refers to the record's bytes.
func (w *Window) Add(record fragment.Record) {
	m := member{record.Bytes(), w.key.Identifier(record.Digest())}
	if len(w.members) < w.k {
		w.order = append(w.order, uint8(len(w.members)))
		w.members = append(w.members, m)
		return
	}
	w.members[w.oldest] = m
	if w.oldest++; w.oldest == w.k {
		w.oldest = 0
	}
}

// AppendCodeword packs a fresh codeword. The window must not be empty. While
// it is part full, degrees follow the distribution for its present size.
func (w *Window) AppendCodeword(dst []byte) []byte {
	n := len(w.members)
	if len(w.degrees) != n {
		w.degrees = soliton(n)
	}
	draw := uint32(w.rng.Uint64())
	for i := 0; ; i++ {
		j := i + int(w.rng.Uint64()>>32*uint64(n-i)>>32)
		w.order[i], w.order[j] = w.order[j], w.order[i]
		m := &w.members[w.order[i]]
		w.sum.add(m.id, m.frag)
		if draw <= w.degrees[i] {
			return w.sum.appendTo(dst)
		}
	}
}
