package coding

import (
	"time"

	"github.com/strokkur/strokkur/internal/base/policy"
	"github.com/strokkur/strokkur/internal/codec/fragment"
)

const (
	// leastChance bounds how far a peer's count of senders can thin a link.
	leastChance = 1.0 / 16
	// Between these rates the chance of a pick rises to one. A rate so high
	// means that the peer gets little of this link's news from elsewhere.
	scarceRate, soleRate = 0.5, 0.75
	// mostPayloads is about what sweeping sends for a fragment, over all links.
	mostPayloads = 1.5
	// A peer that misses wantedNeed of the routed fragments wants every payload.
	wantedNeed = 0.2
	// A fragment that others may lack too waits for astrayFlush at most.
	astrayFlush = 50 * time.Millisecond
	// A link stays wary for waryFor after the peer's alarm has ended.
	waryFor = 8 * time.Second
)

// scales is what a link knows of how much its peer needs from it.
type scales struct {
	policy  *policy.Policy
	senders float64 // the links that bring the peer codewords
	rate    float64 // the controller's
	need    float64 // the share of routed fragments that the peer misses
	wary    bool    // it has missed some within waryFor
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

// net weighs a routed fragment. Under strain, the peer's alarm counts for less:
// more codewords would only fill the link further.
func (s *scales) net(marks fragment.Flags, own bool, strain float64) weight {
	p, need := s.policy, s.need
	if marks&fragment.Young != 0 {
		need = 1
	}
	need *= 1 - strain
	namings := min(p.NetNamings+float64(p.NamingsPerNeed*need), p.Namings)
	if marks&fragment.Astray != 0 {
		namings += float64((p.Namings - namings) * (1 - strain))
	}
	w := weight{chance: s.share(namings), flush: p.FlushAfter, wanted: need >= wantedNeed, prompt: need > 0 && strain == 0, wary: s.wary && strain == 0, routed: true}
	if p.NetNamings == 0 {
		w.chance = 0
	} else if own {
		w.chance = 1
	}
	if marks != 0 && strain == 0 {
		w.flush, w.wanted, w.prompt = astrayFlush, true, true
	}
	// With few senders, a lost datagram would leave several gaps in one codeword.
	if !s.few() || need >= wantedNeed {
		payloads := min(p.NetPayloads+float64(p.PayloadsPerNeed*need), mostPayloads)
		w.codewords = payloads * (1 - strain) / (s.senders * w.chance)
	}
	return w
}
