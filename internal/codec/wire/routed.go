package wire

import (
	"github.com/strokkur/strokkur/internal/codec/fragment"
	"github.com/strokkur/strokkur/messages"
)

// The lengths of a packed beacon, and of the distance that goes with it.
const (
	BeaconSize   = 14
	DistanceSize = 2
)

// NextTagged splits off the first codeword and the tag after it. It fails if they are not whole.
func NextTagged(packed []byte) (c Codeword, tag fragment.Tag, rest []byte, ok bool) {
	if c, rest, ok = NextCodeword(packed); !ok || len(rest) < fragment.TagSize {
		return nil, 0, nil, false
	}
	return c, fragment.ReadTag(rest), rest[fragment.TagSize:], true
}

// Push is a view of one pushed fragment.
type Push struct {
	Tag fragment.Tag
	// Continues says that the fragment has the tag of the one before it, and
	// begins with that one's digest, which Bytes leaves out.
	Continues bool
	Bytes     []byte
}

// NextPush splits off the first pushed fragment. It fails if there is no whole one.
func NextPush(packed []byte) (p Push, rest []byte, ok bool) {
	if len(packed) < 2 {
		return p, nil, false
	}
	header, length := 1+fragment.TagSize, int(packed[0])
	if p.Continues = length == 0; p.Continues {
		header, length = 2, int(packed[1])
	}
	if header+length > len(packed) {
		return p, nil, false
	}
	if p.Bytes = packed[header : header+length]; !p.Continues {
		p.Tag = fragment.ReadTag(packed[1:])
	}
	return p, packed[header+length:], true
}

// countPushes checks that packed is whole pushes of at most a size, and counts them.
func countPushes(packed []byte, fragmentSize int) (n int, ok bool) {
	for ; len(packed) > 0; n++ {
		var p Push
		p, packed, ok = NextPush(packed)
		if !ok || len(p.Bytes) > fragmentSize || p.Continues && (n == 0 || fragment.DigestSize+len(p.Bytes) > fragmentSize) {
			return 0, false
		}
	}
	return n, true
}

// countTagged is Count for codewords with tags.
func countTagged(packed []byte, maxDegree, maxPayload int) (n int, ok bool) {
	for ; len(packed) > 0; n++ {
		var c Codeword
		if c, _, packed, ok = NextTagged(packed); !ok || c.Degree() > maxDegree || len(c.Payload()) > maxPayload {
			return 0, false
		}
	}
	return n, true
}

// DropRouting clears the fields that a link without routing does not know.
func DropRouting(d *messages.Datagram) {
	d.Pushed, d.Net, d.Named, d.TaggedRepairs, d.Beacons, d.Ranks, d.Distances, d.Need = nil, nil, nil, nil, nil, nil, nil, 0
	d.Missed = 0
}
