package coding

import (
	"math/rand/v2"
	"time"

	"github.com/strokkur/strokkur/internal/base/policy"
	"github.com/strokkur/strokkur/internal/codec/fragment"
	"github.com/strokkur/strokkur/internal/codec/wire"
)

// Source says where a fragment came from, as one link sees it.
type Source uint8

// The sources.
const (
	// Relayed fragments came by another link.
	Relayed Source = iota
	// Own fragments were submitted at this node.
	Own
	// Returning fragments came from this link's peer.
	Returning
)

// Output gathers packed codewords.
type Output struct {
	Packed []byte
	// Codewords counts them all, Coded those of a degree above one, and Paced
	// those that the rate paid for. Identifiers sums the degrees of the Coded,
	// and counts those that a Net has sent.
	Codewords, Coded, Paced, Identifiers uint32
}

// Reset empties the output and keeps its memory.
func (o *Output) Reset() { *o = Output{Packed: o.Packed[:0]} }

// record counts the codeword that grew Packed into packed.
func (o *Output) record(packed []byte, paced bool) {
	if degree := uint32(packed[len(o.Packed)]); degree > 1 {
		o.Coded++
		o.Identifiers += degree
	}
	if paced {
		o.Paced++
	}
	o.Codewords++
	o.Packed = packed
}

// Coder decides what one link sends, and when.
type Coder interface {
	// Begin announces a batch of so many fragments, of which so many are Own.
	Begin(now time.Duration, fragments, own int)
	// Add takes the batch's next fragment.
	Add(now time.Duration, record fragment.Record, source Source, out *Output)
	// Advance sends what time alone has made due.
	Advance(now time.Duration, out *Output)
	// Due is when Advance is next needed, or zero.
	Due() time.Duration
	// SetRate takes the rate controller's output.
	SetRate(rate float64)
	// SetSenders takes the number of links that bring the peer codewords.
	SetSenders(senders int)
	// SetStrain takes how far the link is beyond its capacity, from 0 to 1.
	SetStrain(level float64)
}

// New returns the coder that the policy asks for.
func New(p *policy.Policy, key wire.Key, rng *rand.Rand) Coder {
	if p.Sweep {
		return newSweep(p, key, rng)
	}
	return &timed{policy: p, window: NewWindow(p.CodingWindow, key, rng), rate: p.InitialRate}
}

func appendUncoded(key wire.Key, record fragment.Record, out *Output) {
	ids := [1]uint32{key.Identifier(record.Digest())}
	out.record(wire.AppendCodeword(out.Packed, ids[:], record.Bytes()), false)
}
