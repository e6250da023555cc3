package coding

import (
	"time"

	"github.com/strokkur/strokkur/internal/base/policy"
	"github.com/strokkur/strokkur/internal/codec/control"
	"github.com/strokkur/strokkur/internal/codec/fragment"
)

const (
	// leastChance bounds how far a peer's count of senders can thin a link.
	leastChance = 1.0 / 16
	// Between these rates the chance of a pick rises to one. A rate so high
	// means that the peer gets little of this link's news from elsewhere.
	scarceRate, soleRate = 0.5, 0.75
	// From hastyThickness on, the net waits for no ride, and at most hastyFlush for its codewords.
	hastyThickness, hastyFlush = 0.03, 10 * time.Millisecond
	// A peer with few senders is sent payloads only from fewThickness on.
	fewThickness = 0.4
	// A fragment that others may lack too waits for astrayFlush at most.
	astrayFlush = 50 * time.Millisecond
)

// scales is what a link knows of how much its peer needs from it.
type scales struct {
	policy  *policy.Policy
	senders float64 // the links that bring the peer codewords
	// The controller's rates, for fragments without a route and for routed ones.
	rate, netRate float64
	// From 0 to 1: how far payloads have given way on a full link, and how busy the link or the processor is.
	strain, busy float64
}

func (s *scales) few() bool { return s.senders <= policy.FewSenders }

func (s *scales) share(namings float64) float64 {
	if namings == 0 {
		return 0
	}
	return min(max(namings/s.senders, leastChance), 1)
}

// swept weighs a fragment that no route carries.
func (s *scales) swept() weight {
	chance := max(s.share(s.policy.Namings), (s.rate-scarceRate)/(soleRate-scarceRate))
	return weight{chance: chance, codewords: s.rate, flush: s.policy.FlushAfter, wanted: true}
}

// named weighs a fragment that is too long to code. Each naming may be asked for all of it.
func (s *scales) named(own bool) weight {
	if own {
		return weight{chance: 1, routed: true}
	}
	return weight{chance: s.share(s.policy.NetNamings), routed: true}
}

// thickness is by how many codewords for each fragment the net is above its thinnest.
// Under strain that counts for less: more codewords would only fill the link further.
func (s *scales) thickness(rate float64) float64 {
	return (rate - s.policy.NetPayloads) * (1 - s.strain)
}

// wait shortens one of the net's waits as that thickens. On a busy link, more packets would cost more time than they save.
func (s *scales) wait(longest, shortest time.Duration) time.Duration {
	haste := min(s.thickness(s.netRate)/hastyThickness, 1) * (1 - s.busy)
	return longest - time.Duration(haste*float64(longest-min(shortest, longest)))
}

// net weighs a routed fragment.
func (s *scales) net(marks fragment.Flags, own bool) weight {
	p, rate := s.policy, s.netRate
	if marks&fragment.Young != 0 {
		rate = control.MostPayloads
	}
	thickness := s.thickness(rate)
	namings := min(p.NetNamings+float64(p.NamingsPerNeed*thickness), p.Namings)
	if marks&fragment.Astray != 0 {
		namings += float64((p.Namings - namings) * (1 - s.strain))
	}
	w := weight{chance: s.share(namings), flush: p.FlushAfter, unearnedFlush: s.wait(p.FlushAfter, hastyFlush), routed: true}
	w.prompt = thickness > 0 && s.strain == 0 && s.busy == 0
	switch {
	case p.NetNamings == 0:
		w.chance = 0
	case own:
		w.chance = 1
	}
	if marks != 0 && s.strain == 0 {
		w.flush = astrayFlush
		w.wanted = true
		w.prompt = true
	}
	// With few senders, a lost datagram would leave several gaps in one codeword.
	if !s.few() || thickness >= fewThickness {
		w.codewords = rate * (1 - s.strain) / (s.senders * w.chance)
	}
	return w
}
