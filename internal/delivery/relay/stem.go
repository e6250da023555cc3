package relay

import (
	"cmp"
	"encoding/binary"
	"hash/crc32"
	"math"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/strokkur/strokkur/internal/base/bound"
	"github.com/strokkur/strokkur/internal/base/fair"
	"github.com/strokkur/strokkur/internal/base/mail"
	"github.com/strokkur/strokkur/internal/codec/fragment"
	"github.com/strokkur/strokkur/internal/delivery/schedule"
	"github.com/strokkur/strokkur/messages"
)

const (
	// For a stemEpoch, all stems leave by the same stemPeers, and those that come by
	// one link all go on alike. A new draw for each would give a spy many tries.
	stemEpoch, stemPeers = 10 * time.Minute, 2
	// maxPassed bounds the checksums by which a stem that runs in a circle is known.
	maxPassed = 1 << 14
)

// stems passes private transactions from peer to peer, until one of them broadcasts.
type stems struct {
	rng    *rand.Rand
	secret uint64
	until  time.Duration
	passed map[uint32]struct{}
}

// draw returns two random numbers that hold for a peer throughout the epoch.
func (r *Router) draw(l *link) (a, b uint64) {
	if r.now >= r.until {
		r.secret = r.rng.Uint64()
		r.until = r.now + stemEpoch
	}
	source := rand.NewPCG(r.secret, binary.LittleEndian.Uint64(l.up.GetPeerId()))
	return source.Uint64(), source.Uint64()
}

// stemLinks lists those that take a transaction of a size, in the epoch's order. Peers
// that the node has dialled come first, since anyone can dial it.
func (r *Router) stemLinks(size int, except *link) (links []*link) {
	for _, l := range r.links.All {
		if l != except && l.up.GetStems() && l.fits(size) {
			links = append(links, l)
		}
	}
	place := func(l *link) uint64 {
		a, _ := r.draw(l)
		if l.up.GetOutbound() {
			return a >> 1
		}
		return a | 1<<63
	}
	slices.SortFunc(links, func(a, b *link) int { return cmp.Compare(place(a), place(b)) })
	return links
}

// startStem tries another peer after each failure.
func (r *Router) startStem(m *mail.Hidden) {
	key := (*fragment.Key)(m.GetKey())
	links := r.stemLinks(len(m.GetTransaction()), nil)
	if len(links) == 0 {
		r.Send(mail.Ledger, &mail.StemsLeft{Keys: [][]byte{m.GetKey()}}) // Its link has just closed.
		return
	}
	// Links that have stalled come last, the latest at the end. None is left out, since the others may fail the stem.
	slices.SortStableFunc(links, func(a, b *link) int { return cmp.Compare(a.StalledFor(r.now), b.StalledFor(r.now)) })
	stem := &messages.Control{Kind: &messages.Control_Stem{Stem: &messages.Stem{Transaction: m.GetTransaction()}}}
	r.scheduler.Restore(key)
	links[int(m.GetFailures())%len(links)].StartStem(r.now, stem, key, fair.Rank(m.GetRank()))
}

// nextStemLink goes round in the epoch's order, so that a stem comes to every link although stalls are forgotten.
func (r *Router) nextStemLink(stalled *schedule.Link, size int) *schedule.Link {
	links := r.stemLinks(size, nil)
	at := slices.IndexFunc(links, func(l *link) bool { return l.Link == stalled })
	for i := 1; i < len(links); i++ {
		if l := links[(at+i)%len(links)]; l.MayStandIn(r.now) {
			return l.Link
		}
	}
	return nil
}

func (r *Router) continueStem(from *link, m *messages.Control) {
	tx := m.GetStem().GetTransaction()
	if !from.up.GetStems() || len(tx) == 0 || !from.fits(len(tx)) {
		r.SendOn(from.Number, mail.Peer, &messages.Disconnected{
			Reason: "sent a stem that is empty, oversized or not agreed on", Offence: messages.Offence_OFFENCE_MALFORMED,
		})
		return
	}
	if !r.passOn(from, m) {
		r.Send(mail.Ledger, &messages.Heard{Link: from.Number, Control: m})
	}
}

// passOn reports false if a stem ends here.
func (r *Router) passOn(from *link, m *messages.Control) bool {
	tx, bounds := m.GetStem().GetTransaction(), r.policy.Bounds
	_, fate := r.draw(from)
	links := r.stemLinks(len(tx), from)
	if float64(fate) < r.policy.StemEnd*math.MaxUint64 || len(links) == 0 {
		return false
	}
	rate := float64(bounds.Of(bound.StemBytes))
	from.stemBytes.SetRate(r.now, rate, rate)
	if bounds.Reached(bound.StemBytes, from.stemBytes.Room(r.now) <= 0) || !r.passes(tx) {
		return false
	}
	from.stemBytes.Spend(r.now, len(tx))
	return links[fate%uint64(min(len(links), stemPeers))].PassStem(r.now, m, from.Number)
}

// passes reports whether a transaction has not come this way before.
func (s *stems) passes(tx []byte) bool {
	if s.passed == nil || len(s.passed) == maxPassed {
		s.passed = map[uint32]struct{}{}
	}
	sum := crc32.ChecksumIEEE(tx)
	_, again := s.passed[sum]
	s.passed[sum] = struct{}{}
	return !again
}
