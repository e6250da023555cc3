package faulty

import (
	"bytes"
	"crypto/subtle"
	"encoding/binary"
	"math"
	"math/rand/v2"
	"slices"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/strokkur/strokkur/internal/base/policy"
	"github.com/strokkur/strokkur/internal/codec/fragment"
	"github.com/strokkur/strokkur/internal/codec/wire"
	"github.com/strokkur/strokkur/messages"
)

// What one strike sends.
const (
	floodCodewords = 40
	inventedLosses = 500
	wantedAtOnce   = 200
	danglingAtOnce = 40
	sketchCells    = 2000
	// One malformed frame in so many goes on the stream.
	streamShare = 8
	// Each real transaction is answered with so many conflicting fragments,
	// and one in endingShare with a rival ending.
	conflictsEach, endingShare = 64, 8
)

// strike sends what the fault adds, and returns the wait until the next, or zero.
func (l *link) strike() time.Duration {
	s := l.saboteur
	switch s.Fault {
	case Flooding:
		if _, rest, ok := wire.NextCodeword(l.last); ok {
			l.sendCodewords(bytes.Repeat(l.last[:len(l.last)-len(rest)], floodCodewords))
		}
	case LyingAboutLoss:
		l.lost += inventedLosses
		l.send(&messages.Datagram{Lost: l.lost})
	case Malformed:
		// A codewords field that promises more than follows.
		frame := append([]byte{0x0a, 0xff, 0x7f}, s.random(s.Rand.IntN(200))...)
		if l.Link.SendDatagram(frame); s.Rand.IntN(streamShare) == 0 {
			l.Link.SendMessage(frame)
		}
	case AbusingRepair:
		l.send(&messages.Datagram{Wanted: s.identifiers(wantedAtOnce)})
	case AbusingReconciliation:
		request := &messages.SketchRequest{Round: &messages.Round{MaxAgeMs: math.MaxUint32}, Layers: 3, Cells: sketchCells}
		l.Link.SendMessage(marshal(&messages.Control{Kind: &messages.Control_SketchRequest{SketchRequest: request}}))
	case Refetching:
		l.refetch()
		return refetchInterval
	case DanglingIdentifiers, DanglingFragments:
		l.dangle()
	case Colliding:
		l.plantDecoy()
		return s.Policy.PeelingAge / 2
	case None, Silent, Censoring, Corrupting, Conflicting:
		return 0
	default:
		return l.strikeRoutes()
	}
	return strikeInterval
}

func (s *Saboteur) identifiers(count int) []uint32 {
	ids := make([]uint32, count)
	for i := range ids {
		ids[i] = s.Rand.Uint32()
	}
	return ids
}

func (l *link) dangle() {
	const shortTail = 8
	s := l.saboteur
	var packed []byte
	for range danglingAtOnce {
		if s.Fault == DanglingIdentifiers {
			packed = wire.AppendCodeword(packed, s.identifiers(2), s.random(shortTail))
		} else {
			packed = l.appendUncoded(packed, append(s.random(fragment.DigestSize+shortTail), lastTrailer))
		}
	}
	l.sendCodewords(packed)
}

// The trailers of a fragment that is neither first nor last, and of a last one.
const middleTrailer, lastTrailer = 0x80, 0x82

func (l *link) identifier(frag []byte) uint32 {
	digest := fragment.Sum(frag)
	return l.key.Identifier(&digest)
}

func (l *link) appendUncoded(packed, frag []byte) []byte {
	return wire.AppendCodeword(packed, []uint32{l.identifier(frag)}, frag)
}

// tamper sends one of the node's datagrams with its codewords changed.
func (l *link) tamper(d *messages.Datagram) {
	var packed []byte
	for c, rest, ok := wire.NextCodeword(l.plain(d)); ok; c, rest, ok = wire.NextCodeword(rest) {
		ids, payload := make([]uint32, c.Degree()), make([]byte, l.saboteur.Policy.FragmentSize)
		for i := range ids {
			ids[i] = c.ID(i)
		}
		copy(payload, c.Payload())
		if l.saboteur.Fault == Corrupting {
			payload[0] ^= byte(1 + l.saboteur.Rand.IntN(255))
		} else if l.twin != nil && len(ids) < policy.MaxDegree {
			ids = append(ids, l.identifier(l.twin))
			subtle.XORBytes(payload, payload, l.twin)
		}
		packed = wire.AppendCodeword(packed, ids, payload)
	}
	if len(packed) > 0 {
		l.last = packed
		l.sendCodewords(packed)
	}
	if d.Codewords, d.Pushed, d.Net = nil, nil, nil; proto.Size(d) > 0 {
		l.send(d)
	}
}

// plain returns a datagram's codewords, with its pushes and its net made into more.
func (l *link) plain(d *messages.Datagram) []byte {
	packed := slices.Clone(d.GetCodewords())
	for c, _, rest, ok := wire.NextTagged(d.GetNet()); ok; c, _, rest, ok = wire.NextTagged(rest) {
		packed = append(packed, c...)
	}
	var digest fragment.Digest
	for p, rest, ok := wire.NextPush(d.GetPushed()); ok; p, rest, ok = wire.NextPush(rest) {
		if p.Continues {
			p.Bytes = slices.Concat(digest[:], p.Bytes)
		}
		digest, packed = fragment.Sum(p.Bytes), l.appendUncoded(packed, p.Bytes)
	}
	return packed
}

// plantDecoy gives the peer one of two fragments with the same identifier. The
// other goes into every later codeword, from which the peer peels the wrong one.
func (l *link) plantDecoy() {
	if s := l.saboteur; l.twin == nil {
		var frags [2][]byte
		for i, tx := range Collision(l.key, s.Rand) {
			s.Forged(tx)
			frags[i] = fragment.Record(fragment.Split(nil, tx, s.Policy.FragmentSize).Fragments).Bytes()
		}
		l.decoy, l.twin = frags[0], frags[1]
	}
	l.sendCodewords(l.appendUncoded(nil, l.decoy))
}

// Collision finds two short transactions that have the same identifier under a key.
func Collision(key wire.Key, rng *rand.Rand) [2][]byte {
	salt, seen := rng.Uint64(), make(map[uint32]uint32, 1<<16)
	transaction := func(dst []byte, number uint32) []byte {
		return binary.LittleEndian.AppendUint32(binary.LittleEndian.AppendUint64(dst, salt), number)
	}
	var tx []byte
	var batch fragment.Batch
	for number := uint32(0); ; number++ {
		tx = transaction(tx[:0], number)
		batch = batch[:0].AppendTransaction(tx, policy.MinFragmentSize)
		id := key.Identifier(fragment.Record(batch).Digest())
		if earlier, found := seen[id]; found {
			return [2][]byte{transaction(nil, earlier), tx}
		}
		seen[id] = number
	}
}

// Saw tells the saboteur of a real transaction. A conflicting one hangs rival
// continuations on its first fragment, and now and then a rival ending.
func (s *Saboteur) Saw(tx []byte) {
	if s.Fault == Refetching {
		s.remember(tx)
	}
	if s.Fault != Conflicting {
		return
	}
	size := s.Policy.FragmentSize
	first, rest := fragment.Split(nil, tx, size).Fragments.Next()
	var rivals [][]byte
	for range conflictsEach {
		rivals = append(rivals, slices.Concat(first.Digest()[:], s.random(size-fragment.DigestSize-1), []byte{middleTrailer}))
	}
	if len(rest) > 0 && s.Rand.IntN(endingShare) == 0 {
		ending := s.random(1)
		s.Forged(slices.Concat(first.Data(), ending))
		rivals = append(rivals, slices.Concat(first.Digest()[:], ending, []byte{lastTrailer}))
	}
	for _, l := range s.links {
		var packed []byte
		for _, frag := range rivals {
			packed = l.appendUncoded(packed, frag)
		}
		l.sendCodewords(packed)
	}
}
