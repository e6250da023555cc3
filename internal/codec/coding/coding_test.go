package coding

import (
	"bytes"
	"encoding/binary"
	"math"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/strokkur/strokkur/internal/base/policy"
	"github.com/strokkur/strokkur/internal/codec/fragment"
	"github.com/strokkur/strokkur/internal/codec/vector"
	"github.com/strokkur/strokkur/internal/codec/wire"
)

var key = wire.Key{K0: 1, K1: 2}

// stream makes fragments, and checks codewords against them.
type stream struct {
	t     *testing.T
	made  []fragment.Record
	index map[uint32]int
	now   time.Duration
}

func newStream(t *testing.T) *stream { return &stream{t: t, index: map[uint32]int{}, now: time.Hour} }

func (s *stream) next() fragment.Record {
	n := len(s.made)
	record, _ := fragment.Split(nil, append(binary.AppendUvarint(nil, uint64(n)), make([]byte, n%9)...), 230).Fragments.Next()
	s.made, s.index[key.Identifier(record.Digest())] = append(s.made, record), n
	return record
}

// members returns the fragments in each codeword, which must be their XOR.
func (s *stream) members(packed []byte) (all [][]int) {
	for c, rest, ok := wire.NextCodeword(packed); ok; c, rest, ok = wire.NextCodeword(rest) {
		var sum vector.Block
		var members []int
		for i := range c.Degree() {
			members = append(members, s.index[c.ID(i)])
			vector.XOR(&sum, s.made[members[i]].Bytes())
		}
		if !bytes.Equal(wire.Trim(sum[:]), c.Payload()) {
			s.t.Fatalf("the payload of %v is not their XOR", members)
		}
		all = append(all, members)
	}
	return all
}

// feed gives a coder batches ten milliseconds apart.
func (s *stream) feed(c Coder, batches, size int, source Source) (out Output) {
	for range batches {
		s.now += 10 * time.Millisecond
		c.Begin(s.now, size, map[Source]int{Own: size}[source])
		for range size {
			c.Add(s.now, s.next(), source, &out)
		}
		c.Advance(s.now, &out)
	}
	s.members(out.Packed)
	return out
}

func newRand() *rand.Rand { return rand.New(rand.NewPCG(1, 1)) }

func TestRobustSolitonAtFifty(t *testing.T) {
	// R = 0.03 ln(100) √50 = 0.977, so the spike at k/R lies past k, and the
	// weights sum to 1 + R/50 × H(50) = 1.0879.
	thresholds := soliton(50)
	one, two := float64(thresholds[0])/math.MaxUint32, float64(thresholds[1]-thresholds[0])/math.MaxUint32
	if math.Abs(one-0.03634) > 1e-4 || math.Abs(two-0.46858) > 1e-4 {
		t.Fatalf("degrees one and two have chances %v and %v", one, two)
	}
	for k := 1; k <= policy.MaxDegree; k++ {
		if last := soliton(k)[k-1]; last != math.MaxUint32 {
			t.Fatalf("k = %d ends at %d", k, last)
		}
	}
}

func TestWindowSamplesDistinctRecentFragments(t *testing.T) {
	s, w := newStream(t), NewWindow(50, key, newRand())
	for n := range 500 {
		w.Add(s.next())
		seen := map[int]bool{}
		for _, member := range s.members(w.AppendCodeword(nil))[0] {
			if member <= n-50 || seen[member] {
				t.Fatalf("after fragment %d, a codeword holds %d, or holds it twice", n, member)
			}
			seen[member] = true
		}
	}
}

func TestTimedLinkKeepsItsRateAndThenFallsSilent(t *testing.T) {
	p := policy.Paper()
	s, c := newStream(t), New(&p, key, newRand())
	c.SetRate(300)
	if out := s.feed(c, 1000, 10, Relayed); out.Codewords < 2990 || out.Codewords > 3000 {
		t.Fatalf("%d codewords in 10 s at 300 a second", out.Codewords)
	}
	if out := s.feed(c, 1, 1000, Own); out.Codewords < 1599 {
		t.Fatalf("%d codewords for a burst of 1,000", out.Codewords)
	}
	var out Output
	for due := c.Due(); due != 0; due = c.Due() {
		if c.Advance(due, &out); due > s.now+2*p.PeelingAge {
			t.Fatal("an idle link keeps sending")
		}
	}
}

func TestSweepFollowsArrivals(t *testing.T) {
	p := policy.Default()
	s, c := newStream(t), New(&p, key, newRand())
	c.SetSenders(16)
	c.SetRate(0.2)
	if out := s.feed(c, 1, 1, Relayed); out.Codewords != 1 || out.Coded != 0 {
		t.Fatalf("after an idle time: %+v", out)
	}
	out := s.feed(c, 400, 25, Relayed)
	if picked := 10_000 * p.Namings / 16; math.Abs(float64(out.Identifiers)/picked-1) > 0.05 || math.Abs(float64(out.Codewords)/picked-0.2) > 0.01 {
		t.Fatalf("%d identifiers in %d codewords, for about %v picks", out.Identifiers, out.Codewords, picked)
	}
	if c.Advance(s.now+p.FlushAfter, &out); c.Due() != 0 {
		t.Fatal("a picked fragment was not flushed")
	}
	if out := s.feed(c, 10, 10, Returning); out.Codewords != 0 {
		t.Fatalf("%d codewords went back to their source", out.Codewords)
	}
	if out := s.feed(c, 10, 10, Own); out.Codewords != 100 || out.Coded != 0 {
		t.Fatalf("own fragments: %+v", out)
	}
	if p.UncodedFirstHop = false; s.feed(c, 10, 10, Own).Coded == 0 {
		t.Fatal("own fragments stayed uncoded with the switch off")
	}
}
