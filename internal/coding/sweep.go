package coding

import (
	"math"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/strokkur/strokkur/internal/fragment"
	"github.com/strokkur/strokkur/internal/policy"
	"github.com/strokkur/strokkur/internal/wire"
)

const (
	// A link that has been idle sends one fragment uncoded for each idleStep
	// of it, up to idleFragments: there is nothing to code them with.
	idleStep      = time.Second
	idleFragments = 8
	// minPick bounds how far a peer's count of senders can thin the link.
	minPick = 1.0 / 8
	// Between these rates the chance of a pick rises to one. A rate so high
	// means that the peer gets little of this link's news from elsewhere.
	scarceRate, soleRate = 0.5, 0.75
)

// sweep picks some of the fragments that pass, and sends the XOR of those
// picked since its last codeword.
type sweep struct {
	policy  *policy.Policy
	key     wire.Key
	rng     *rand.Rand
	rate    float64 // codewords a picked fragment
	senders int
	pick    uint32 // a fragment is picked when a uniform uint32 is at most this

	sum      sum
	credit   float64
	free     int // fragments still to send uncoded after an idle time
	lastAdd  time.Duration
	lastSent time.Duration
}

func newSweep(p *policy.Policy, key wire.Key, rng *rand.Rand) *sweep {
	return &sweep{policy: p, key: key, rng: rng, rate: p.InitialRate, senders: 1, pick: math.MaxUint32}
}

func (s *sweep) SetRate(rate float64) {
	s.rate = rate
	chance := max(minPick, s.policy.Namings/float64(s.senders), (rate-scarceRate)/(soleRate-scarceRate))
	s.pick = uint32(min(chance, 1) * math.MaxUint32)
}

func (s *sweep) SetSenders(senders int) {
	s.senders = max(senders, 1)
	s.SetRate(s.rate)
}

func (s *sweep) Begin(now time.Duration, _, _ int) {
	s.free = int(min((now-s.lastAdd)/idleStep, idleFragments))
	s.lastAdd = now
}

func (s *sweep) Add(now time.Duration, record fragment.Record, source Source, out *Output) {
	switch {
	case source == Returning:
	case source == Own && s.policy.UncodedFirstHop:
		appendUncoded(s.key, record, out)
	case s.free > 0:
		s.free--
		appendUncoded(s.key, record, out)
	case s.rng.Uint32() <= s.pick:
		// Transactions may share fragments, and a fragment cancels itself.
		if id := s.key.Identifier(record.Digest()); !slices.Contains(s.sum.ids, id) {
			s.sum.add(id, record.Bytes())
		}
		if s.credit += s.rate; s.credit >= 1 || len(s.sum.ids) == policy.MaxDegree {
			s.send(now, true, out)
		}
	}
}

func (s *sweep) Advance(now time.Duration, out *Output) {
	if due := s.Due(); due != 0 && now >= due {
		s.send(now, false, out)
	}
}

func (s *sweep) Due() time.Duration {
	if len(s.sum.ids) == 0 {
		return 0
	}
	return s.lastSent + s.policy.FlushAfter
}

func (s *sweep) send(now time.Duration, paced bool, out *Output) {
	s.credit, s.lastSent = max(0, s.credit-1), now
	out.record(s.sum.appendTo(out.Packed), paced)
}
