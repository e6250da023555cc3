package coding

import (
	"math"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/strokkur/strokkur/internal/base/env"
	"github.com/strokkur/strokkur/internal/base/policy"
	"github.com/strokkur/strokkur/internal/codec/fragment"
	"github.com/strokkur/strokkur/internal/codec/wire"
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

	// A fully strained link leaves strainThins of its relayed picks to the
	// peer's other links, and sends strainSlows fewer codewords for the rest.
	strainThins, strainSlows = 0.85, 0.4

	// A payload is as long as its longest fragment, so a busy link builds
	// separate codewords for fragments up to shortShare and middleShare of the
	// full size. Longer ones take turns among longLanes, since those of one
	// transaction come together and are all new to a peer or none is.
	shortShare, middleShare = 0.57, 0.83
	longLanes               = 4
	// A link is busy when it picks busyPicks in a flush interval. Below that,
	// separate codewords would be flushed half empty.
	busyPicks = 32
)

// sweep picks some of the fragments that pass, and sends the XOR of those
// picked since its last codeword.
type sweep struct {
	policy  *policy.Policy
	key     wire.Key
	rng     *rand.Rand
	rate    float64 // codewords a picked fragment
	senders int
	strain  float64
	pick    uint32 // a fragment is picked when a uniform uint32 is at most this

	lanes  [2 + longLanes]lane
	turn   int  // among the long lanes
	picked bool // the last fragment was
	// Picks in the flush interval that began at counted, and in the one before.
	picks, earlierPicks int
	counted             time.Duration
	free                int // fragments still to send uncoded after an idle time
	lastAdd, lastSent   time.Duration
}

// lane is a codeword being built.
type lane struct {
	credit float64
	due    time.Duration // when to flush it; zero while it is empty
	*sum                 // nil until it is first used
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

func (s *sweep) SetStrain(level float64) { s.strain = level }

func (s *sweep) Begin(now time.Duration, _, _ int) {
	s.free = int(min((now-s.lastAdd)/idleStep, idleFragments))
	s.lastAdd = now
	if now-s.counted >= s.policy.FlushAfter {
		s.picks, s.earlierPicks, s.counted = 0, s.picks, now
	}
}

func (s *sweep) Add(now time.Duration, record fragment.Record, source Source, out *Output) {
	switch {
	case source == Returning:
	case source == Own && s.policy.UncodedFirstHop:
		appendUncoded(s.key, record, out)
	case s.free > 0:
		s.free--
		appendUncoded(s.key, record, out)
	default:
		// Part of a transaction is no use to a peer that must have it whole to relay it.
		if record.Flags()&fragment.Follows == 0 {
			s.picked = s.rng.Uint32() <= s.pickFor(source)
		}
		if s.picked {
			s.sweep(now, record, out)
		}
	}
}

func (s *sweep) pickFor(source Source) uint32 {
	if source == Own {
		return s.pick
	}
	return s.pick - uint32(float64(s.pick)*strainThins*s.strain)
}

func (s *sweep) laneFor(length int) *lane {
	s.picks++
	switch share := float64(length) / float64(s.policy.FragmentSize); {
	case share <= shortShare || max(s.picks, s.earlierPicks) < busyPicks:
		return &s.lanes[0]
	case share <= middleShare:
		return &s.lanes[1]
	}
	s.turn = (s.turn + 1) % longLanes
	return &s.lanes[2+s.turn]
}

func (s *sweep) sweep(now time.Duration, record fragment.Record, out *Output) {
	l := s.laneFor(len(record.Bytes()))
	if l.sum == nil {
		l.sum = &sum{}
	}
	if l.due == 0 {
		l.due = s.lastSent + s.policy.FlushAfter
	}
	// Transactions may share fragments, and a fragment cancels itself.
	if id := s.key.Identifier(record.Digest()); !slices.Contains(l.ids, id) {
		l.add(id, record.Bytes())
	}
	if l.credit += s.rate - float64(s.rate*strainSlows*s.strain); l.credit >= 1 || len(l.ids) == policy.MaxDegree {
		s.send(now, l, true, out)
	}
}

func (s *sweep) Advance(now time.Duration, out *Output) {
	for i := range s.lanes {
		if l := &s.lanes[i]; l.due != 0 && now >= l.due {
			s.send(now, l, false, out)
		}
	}
}

func (s *sweep) Due() (due time.Duration) {
	for i := range s.lanes {
		due = env.Earliest(due, s.lanes[i].due)
	}
	return due
}

func (s *sweep) send(now time.Duration, l *lane, paced bool, out *Output) {
	l.credit, l.due, s.lastSent = max(0, l.credit-1), 0, now
	out.record(l.appendTo(out.Packed), paced)
}
