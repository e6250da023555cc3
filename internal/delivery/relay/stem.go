package relay

import (
	"cmp"
	"encoding/binary"
	"hash/crc32"
	"math"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/strokkur/strokkur/internal/base/fair"
	"github.com/strokkur/strokkur/internal/base/mail"
	"github.com/strokkur/strokkur/messages"
)

const (
	// For a stemEpoch, all stems leave by the same stemPeers, and those that come by
	// one link all go on alike. A new draw for each would give a spy many tries.
	stemEpoch, stemPeers = 10 * time.Minute, 2
	// A link has stemRate bytes a second passed on unjudged. The rest end here.
	stemRate = 512 << 10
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
		r.secret, r.until = r.rng.Uint64(), r.now+stemEpoch
	}
	source := rand.NewPCG(r.secret, binary.LittleEndian.Uint64(l.up.GetPeerId()))
	return source.Uint64(), source.Uint64()
}

// stemLinks lists those that take a transaction of a size, in the epoch's order. Peers
// that the node has dialled come first, since anyone can dial it.
func (r *Router) stemLinks(size int, except *link) (links []*link) {
	for _, l := range r.links.All {
		if l != except && l.up.GetStems() && size <= int(l.up.GetMaxTransactionSize()) {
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

// startStem tries another peer after each failure. If none has room, the ledger tries again.
func (r *Router) startStem(m *mail.Hidden) {
	if links := r.stemLinks(len(m.GetTransaction()), nil); len(links) > 0 {
		stem := &messages.Control{Kind: &messages.Control_Stem{Stem: &messages.Stem{Transaction: m.GetTransaction()}}}
		links[int(m.GetFailures())%len(links)].Stem(r.now, stem, fair.Rank(m.GetRank()))
	}
}

func (r *Router) continueStem(from *link, m *messages.Control) {
	tx := m.GetStem().GetTransaction()
	if !from.up.GetStems() || len(tx) == 0 || len(tx) > int(from.up.GetMaxTransactionSize()) {
		r.SendOn(from.Number, mail.Peer, &messages.Disconnected{
			Reason: "sent a stem that is empty, oversized or not agreed on", Offence: messages.Offence_OFFENCE_MALFORMED,
		})
		return
	}
	from.stemBytes.SetRate(r.now, stemRate, stemRate)
	_, fate := r.draw(from)
	links := r.stemLinks(len(tx), from)
	goesOn := float64(fate) >= r.policy.StemEnd*math.MaxUint64 && len(links) > 0 && from.stemBytes.Room(r.now) > 0 && r.passes(tx)
	if goesOn && links[fate%uint64(min(len(links), stemPeers))].Stem(r.now, m, 0) {
		from.stemBytes.Spend(r.now, len(tx))
	} else {
		r.Send(mail.Ledger, &messages.Heard{Link: from.Number, Control: m})
	}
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
