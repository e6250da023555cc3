package coding

import (
	"bytes"
	"encoding/binary"
	"math"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/strokkur/strokkur/internal/base/mail"
	"github.com/strokkur/strokkur/internal/base/policy"
	"github.com/strokkur/strokkur/internal/codec/fragment"
	"github.com/strokkur/strokkur/internal/codec/vector"
	"github.com/strokkur/strokkur/internal/codec/wire"
	"github.com/strokkur/strokkur/messages"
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

// sent is what an encoder has sent.
type sent struct {
	Codewords, Coded, Identifiers uint32
	datagrams                     []*messages.Datagram
}

// The links that a fragment may have come by.
const own, returning, relayed = 0, 1, 2

func newEncoder(p *policy.Policy, senders, slot uint32) *Encoder {
	e := NewEncoder(p, Link{Number: returning, Key: key, Routing: p.Routing}, newRand())
	e.SetSenders(&messages.Senders{Count: senders, Slot: slot})
	return e
}

// collect returns when the encoder is next due.
func (s *stream) collect(e *Encoder, now time.Duration, out *sent) time.Duration {
	m, due := e.Ready(now)
	out.Codewords, out.Coded, out.Identifiers = out.Codewords+m.GetCodewords(), out.Coded+m.GetCoded(), out.Identifiers+m.GetNamed()
	for _, data := range m.GetDatagrams() {
		d, _, _ := wire.ParseDatagram(data, 230)
		s.members(d.GetCodewords())
		out.datagrams = append(out.datagrams, d)
	}
	return due
}

// feed has an encoder sweep batches ten milliseconds apart.
func (s *stream) feed(e *Encoder, batches, size int, source uint64) (out sent) {
	for range batches {
		s.now += 10 * time.Millisecond
		var runs *mail.Runs
		for range size {
			runs = runs.Add(s.next(), source)
		}
		e.Take(s.now, &mail.Parcel{Swept: []*mail.Runs{runs}})
		s.collect(e, s.now, &out)
	}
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
	s, c := newStream(t), newEncoder(&p, 2, 0)
	c.SetRate(300)
	if out := s.feed(c, 1000, 10, relayed); out.Codewords < 2990 || out.Codewords > 3000 {
		t.Fatalf("%d codewords in 10 s at 300 a second", out.Codewords)
	}
	if out := s.feed(c, 1, 1000, own); out.Codewords < 1599 {
		t.Fatalf("%d codewords for a burst of 1,000", out.Codewords)
	}
	var out sent
	for due := s.now; due != 0; due = s.collect(c, due, &out) {
		if due > s.now+2*p.PeelingAge {
			t.Fatal("an idle link keeps sending")
		}
	}
}

func TestSweepFollowsArrivals(t *testing.T) {
	p := policy.Default()
	s, c := newStream(t), newEncoder(&p, 16, 0)
	c.SetRate(0.2)
	if out := s.feed(c, 1, 1, relayed); out.Codewords != 1 || out.Coded != 0 {
		t.Fatalf("after an idle time: %+v", out)
	}
	out := s.feed(c, 400, 25, relayed)
	if picked := 10_000 * p.Namings / 16; math.Abs(float64(out.Identifiers)/picked-1) > 0.05 || math.Abs(float64(out.Codewords)/picked-0.2) > 0.01 {
		t.Fatalf("%d identifiers in %d codewords, for about %v picks", out.Identifiers, out.Codewords, picked)
	}
	if s.collect(c, s.now+p.FlushAfter, &out) != 0 {
		t.Fatal("a picked fragment was not flushed")
	}
	if out := s.feed(c, 10, 10, returning); out.Codewords != 0 {
		t.Fatalf("%d codewords went back to their source", out.Codewords)
	}
	if s.feed(c, 10, 10, own).Coded == 0 {
		t.Fatal("own fragments were not coded")
	}
}
