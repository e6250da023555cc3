package coding

import (
	"encoding/binary"
	"math"
	"slices"
	"time"

	"github.com/strokkur/strokkur/internal/base/env"
	"github.com/strokkur/strokkur/internal/base/policy"
	"github.com/strokkur/strokkur/internal/codec/fragment"
	"github.com/strokkur/strokkur/internal/codec/wire"
)

const (
	// While its routes work, a peer's links together name each routed fragment
	// calmNamings times, and send calmPayloads for it.
	calmNamings, calmPayloads = 2, 1.0 / 16
	// Both grow with the share that it misses, to about what sweeping sends.
	namingsPerNeed, payloadsPerNeed, mostPayloads = 8, 1.7, 1.5
	// From this share on, a codeword that is flushed keeps its payload.
	payloadNeed = 0.2
	// leastNetPick bounds how far a peer's count of senders can thin the net.
	leastNetPick = 1.0 / 16
	// A peer with so few senders gets names alone while it misses little: a lost
	// datagram would leave several gaps in one codeword.
	fewSenders = 2
	// A fragment that went astray waits for astrayFlush at most, and a name for
	// namesFlush, or until there are namesAtOnce.
	astrayFlush, namesFlush = 50 * time.Millisecond, 40 * time.Millisecond
	namesAtOnce             = 256
)

// Net makes one link's share of the sparse codewords beneath the routes. Its
// peer gives each link a slot among the digests, so that no fragment goes unnamed.
type Net struct {
	policy    *policy.Policy
	key       wire.Key
	senders   float64
	slot      uint32
	strain    float64
	need      float64
	needUntil time.Duration

	sum
	tag    fragment.Tag
	credit float64
	due    time.Duration // when to flush the sum; zero while it is empty
	astray bool          // it holds a fragment that others may lack too
	picked bool          // the last fragment was

	names    []uint32
	namesDue time.Duration
}

// NewNet returns an empty net.
func NewNet(p *policy.Policy, key wire.Key) *Net { return &Net{policy: p, key: key, senders: 1} }

// SetSenders takes the number of links that bring the peer codewords, and this one's slot.
func (n *Net) SetSenders(senders int, slot uint32) {
	n.senders, n.slot = float64(max(senders, 1)), slot
}

// SetStrain takes how far the link is beyond its capacity, from 0 to 1.
func (n *Net) SetStrain(level float64) { n.strain = level }

// SetNeed takes the share of routed fragments that the peer misses, until a time.
func (n *Net) SetNeed(share float64, until time.Duration) { n.need, n.needUntil = share, until }

// Add takes a routed fragment.
func (n *Net) Add(now time.Duration, record fragment.Record, source Source, out *Output) {
	if source == Returning {
		return
	}
	if now > n.needUntil {
		n.need = 0
	}
	flags, need := record.Flags(), n.need
	if flags&fragment.Young != 0 {
		need = 1
	}
	if flags&fragment.Follows == 0 {
		n.picked = source == Own || n.picks(record, need)
	}
	if flags&fragment.Long != 0 || n.senders <= fewSenders && need < payloadNeed {
		if n.picked {
			n.name(now, n.key.Identifier(record.Digest()), out)
		}
		return
	}
	payloads := min(calmPayloads+float64(payloadsPerNeed*need), mostPayloads)
	n.credit = min(n.credit+float64(payloads/n.senders*(1-float64(strainSlows*n.strain))), 2)
	if n.picked {
		n.mix(now, record)
	}
	if len(n.ids) > 0 && n.credit >= 1 || len(n.ids) == policy.MaxDegree {
		n.send(out)
	}
}

// Back names a fragment that is not routed, if nothing else may show the peer
// that the datagram with it was lost.
func (n *Net) Back(now time.Duration, record fragment.Record, source Source, out *Output) {
	if source == Own && n.policy.UncodedFirstHop || source != Returning && n.senders <= fewSenders {
		n.name(now, n.key.Identifier(record.Digest()), out)
	}
}

func (n *Net) picks(record fragment.Record, need float64) bool {
	namings := min(calmNamings+float64(namingsPerNeed*need), n.policy.Namings)
	switch flags := record.Flags(); {
	case flags&fragment.Long != 0:
		namings = calmNamings // Each naming may be asked for all of it.
	case flags&fragment.Astray != 0:
		namings = n.policy.Namings
	}
	chance := min(max(namings/n.senders, leastNetPick), 1) * (1 - float64(strainThins*n.strain))
	place := binary.LittleEndian.Uint32(record.Digest()[len(fragment.Key{}):])
	return place-n.slot <= uint32(chance*math.MaxUint32)
}

func (n *Net) mix(now time.Duration, record fragment.Record) {
	if n.due == 0 {
		n.due = now + n.policy.FlushAfter
	}
	if record.Flags()&(fragment.Astray|fragment.Young) != 0 {
		n.astray, n.due = true, min(n.due, now+astrayFlush)
	}
	if id := n.key.Identifier(record.Digest()); !slices.Contains(n.ids, id) {
		n.add(id, record.Bytes())
		n.tag ^= record.Tag()
	}
}

func (n *Net) name(now time.Duration, id uint32, out *Output) {
	if n.names = append(n.names, id); n.namesDue == 0 {
		n.namesDue = now + namesFlush
	}
	if len(n.names) == namesAtOnce {
		n.sendNames(out)
	}
}

func (n *Net) send(out *Output) {
	out.Codewords++
	out.Identifiers += uint32(len(n.ids))
	out.Net = n.tag.Append(n.appendTo(out.Net))
	n.tag, n.credit, n.due, n.astray = 0, max(0, n.credit-1), 0, false
}

func (n *Net) sendNames(out *Output) {
	out.Identifiers += uint32(len(n.names))
	out.Named, n.names, n.namesDue = append(out.Named, n.names...), n.names[:0], 0
}

// Advance sends what time alone has made due. A codeword that has not earned
// its payload goes as names.
func (n *Net) Advance(now time.Duration, out *Output) {
	switch {
	case n.due == 0 || now < n.due:
	case n.astray || n.need >= payloadNeed:
		n.send(out)
	default:
		n.names, n.namesDue = append(n.names, n.ids...), now
		n.reset()
		n.tag, n.credit, n.due = 0, 0, 0
	}
	if n.namesDue != 0 && (now >= n.namesDue || len(out.Net) > 0) {
		n.sendNames(out)
	}
}

// Due is when Advance is next needed, or zero.
func (n *Net) Due() time.Duration { return env.Earliest(n.due, n.namesDue) }
