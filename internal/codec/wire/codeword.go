// Package wire packs and parses codewords, and names fragments on a link.
package wire

import (
	"encoding/binary"
	"slices"

	"github.com/strokkur/strokkur/internal/base/policy"
	"github.com/strokkur/strokkur/transport"
)

// DatagramRoom is the most packed codewords that one datagram takes, which
// leaves space for their field's header, a loss report and a need.
const DatagramRoom = transport.MaxDatagram - 16

const (
	headerSize = 2
	idSize     = 4
)

// Codeword is a view of one packed codeword.
type Codeword []byte

// Degree is the number of fragments in the codeword.
func (c Codeword) Degree() int { return int(c[0]) }

// ID returns the identifier of its i-th fragment.
func (c Codeword) ID(i int) uint32 { return binary.LittleEndian.Uint32(c[headerSize+i*idSize:]) }

// IDs returns all the identifiers as they are packed.
func (c Codeword) IDs() []byte { return c[headerSize:Size(c.Degree(), 0)] }

// Payload is the XOR of the fragments, perhaps without its trailing zeros.
func (c Codeword) Payload() []byte { return c[Size(c.Degree(), 0):] }

// Size is the length of a packed codeword.
func Size(degree, payload int) int { return headerSize + degree*idSize + payload }

// Trim drops trailing zeros.
func Trim(payload []byte) []byte {
	n := len(payload)
	for n > 0 && payload[n-1] == 0 {
		n--
	}
	return payload[:n]
}

// AppendCodeword packs a codeword of 1 to policy.MaxDegree identifiers and at
// most policy.MaxFragmentSize bytes of payload.
func AppendCodeword(dst []byte, ids []uint32, payload []byte) []byte {
	payload = Trim(payload)
	start, size := len(dst), Size(len(ids), len(payload))
	dst = slices.Grow(dst, size)[:start+size]
	out := dst[start:]
	out[0], out[1] = byte(len(ids)), byte(len(payload))
	for i, id := range ids {
		binary.LittleEndian.PutUint32(out[headerSize+i*idSize:], id)
	}
	copy(out[size-len(payload):], payload)
	return dst
}

// NextCodeword splits off the first codeword. It fails if there is no whole one.
func NextCodeword(packed []byte) (c Codeword, rest []byte, ok bool) {
	if len(packed) < headerSize {
		return nil, nil, false
	}
	degree, length := int(packed[0]), int(packed[1])
	end := Size(degree, length)
	if degree == 0 || degree > policy.MaxDegree || end > len(packed) {
		return nil, nil, false
	}
	return packed[:end], packed[end:], true
}

// Count checks that packed is whole codewords within the given degree and
// payload length, and counts them.
func Count(packed []byte, maxDegree, maxPayload int) (n int, ok bool) {
	for ; len(packed) > 0; n++ {
		var c Codeword
		if c, packed, ok = NextCodeword(packed); !ok || c.Degree() > maxDegree || len(c.Payload()) > maxPayload {
			return 0, false
		}
	}
	return n, true
}

// Cut splits packed codewords after as many whole ones as fit in room.
func Cut(packed []byte, room int) (head, rest []byte) {
	if len(packed) <= room {
		return packed, nil
	}
	end := 0
	for {
		next := end + Size(int(packed[end]), int(packed[end+1]))
		if next > room {
			return packed[:end:end], packed[end:]
		}
		end = next
	}
}
