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
	// A fragment that went astray waits for astrayFlush at most.
	astrayFlush = 50 * time.Millisecond
	// While the peer misses nothing, what is ready waits up to rideWait for a
	// datagram of pushes to ride in, unless it is enough for one of its own.
	rideWait, rideBytes = 60 * time.Millisecond, wire.DatagramRoom - 64
)

// Net makes one link's share of the sparse codewords beneath the routes. Its
// peer gives each link a slot among the digests, so that no fragment goes unnamed.
type Net struct {
	policy       *policy.Policy
	key          wire.Key
	senders      float64
	slot         uint32
	strain       float64
	need         float64
	needUntil    time.Duration
	backlogUntil time.Duration

	sum
	tag    fragment.Tag
	credit float64
	due    time.Duration // when to flush the sum; zero while it is empty
	astray bool          // it holds a fragment that others may lack too
	picked bool          // the last fragment was

	// What is ready, and when it must leave.
	codewords          []byte
	names              []uint32
	count, identifiers uint32
	readyDue           time.Duration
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

// SetBacklog takes the time until which the link's queue is long.
func (n *Net) SetBacklog(until time.Duration) { n.backlogUntil = until }

// Outruns reports whether the peer's other links would bring a fragment sooner than a push on this one.
func (n *Net) Outruns(now time.Duration) bool { return now < n.backlogUntil && n.senders > fewSenders }

// Add takes a routed fragment.
func (n *Net) Add(now time.Duration, record fragment.Record, source Source) {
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
			n.name(now, n.key.Identifier(record.Digest()))
		}
		return
	}
	payloads := min(calmPayloads+float64(payloadsPerNeed*need), mostPayloads)
	n.credit = min(n.credit+float64(payloads/n.senders*(1-float64(strainSlows*n.strain))), 2)
	if n.picked {
		n.mix(now, record)
	}
	if len(n.ids) > 0 && n.credit >= 1 || len(n.ids) == policy.MaxDegree {
		n.finish(now)
	}
}

// Back names a fragment that is not routed, if nothing else may show the peer
// that the datagram with it was lost.
func (n *Net) Back(now time.Duration, record fragment.Record, source Source) {
	if source == Own && n.policy.UncodedFirstHop || source != Returning && n.senders <= fewSenders {
		n.name(now, n.key.Identifier(record.Digest()))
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

func (n *Net) name(now time.Duration, id uint32) {
	n.names = append(n.names, id)
	n.ready(now+rideWait, 1)
}

func (n *Net) finish(now time.Duration) {
	identifiers, due := len(n.ids), now
	if !n.astray && n.need == 0 {
		due += rideWait
	}
	n.codewords, n.count = n.tag.Append(n.appendTo(n.codewords)), n.count+1
	n.tag, n.credit, n.due, n.astray = 0, max(0, n.credit-1), 0, false
	n.ready(due, identifiers)
}

func (n *Net) ready(due time.Duration, identifiers int) {
	n.readyDue, n.identifiers = env.Earliest(n.readyDue, due), n.identifiers+uint32(identifiers)
}

// Size is how many bytes are ready.
func (n *Net) Size() int { return len(n.codewords) + 4*len(n.names) }

// Take returns the codewords with tags, and the names, that are ready, and counts
// them in out. Unless they can ride with pushes, it returns none before they are
// due. They are good until the next call of another method.
func (n *Net) Take(now time.Duration, ride bool, out *Output) (codewords []byte, names []uint32) {
	if n.readyDue == 0 || !ride && now < n.readyDue && n.Size() < rideBytes {
		return nil, nil
	}
	out.Codewords, out.Identifiers = out.Codewords+n.count, out.Identifiers+n.identifiers
	codewords, names = n.codewords, n.names
	n.codewords, n.names, n.count, n.identifiers, n.readyDue = codewords[:0], names[:0], 0, 0, 0
	return codewords, names
}

// Advance flushes a codeword that is due. One that has not earned its payload goes as names.
func (n *Net) Advance(now time.Duration) {
	switch {
	case n.due == 0 || now < n.due:
	case n.astray || n.need >= payloadNeed:
		n.finish(now)
	default:
		n.names = append(n.names, n.ids...)
		n.ready(now+rideWait, len(n.ids))
		n.reset()
		n.tag, n.credit, n.due = 0, 0, 0
	}
}

// Due is when Advance and Take are next needed, or zero.
func (n *Net) Due() time.Duration { return env.Earliest(n.due, n.readyDue) }
