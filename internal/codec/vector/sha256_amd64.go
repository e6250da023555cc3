//go:build !purego

package vector

import (
	"crypto/sha256"
	"encoding/binary"
)

var shaInstructions = accelerated && hasSHA()

// padding is the end of a message: its last bytes, a one bit, zeros and its length.
type padding [2 * sha256.BlockSize]byte

// split returns the whole blocks of data, and the rest of it padded in p, which must be zero.
func (p *padding) split(data []byte) (body, tail []byte) {
	whole := len(data) &^ (sha256.BlockSize - 1)
	n := copy(p[:], data[whole:])
	p[n] = 0x80
	end := (n + 8 + sha256.BlockSize) &^ (sha256.BlockSize - 1)
	binary.BigEndian.PutUint64(p[end-8:], uint64(len(data))*8)
	return data[:whole], p[:end]
}

// SHA256 hashes data into sum. For a fragment's three blocks, crypto/sha256
// takes a third longer, for its buffering.
func SHA256(sum *[32]byte, data []byte) {
	if !shaInstructions {
		*sum = sha256.Sum256(data)
		return
	}
	var p padding
	body, tail := p.split(data)
	shaFast(sum, body, tail)
}

// SHA256Pair hashes two messages. If they are about equally long it takes
// little more time than one, which waits on each round in turn.
func SHA256Pair(sums *[2][32]byte, a, b []byte) {
	if !shaInstructions || len(a)/sha256.BlockSize != len(b)/sha256.BlockSize || (len(a)+8)/sha256.BlockSize != (len(b)+8)/sha256.BlockSize {
		SHA256(&sums[0], a)
		SHA256(&sums[1], b)
		return
	}
	var p [2]padding
	bodyA, tailA := p[0].split(a)
	bodyB, tailB := p[1].split(b)
	shaPairFast(sums, bodyA, tailA, bodyB, tailB)
}

func hasSHA() bool

// shaFast hashes the whole blocks of body and then of tail.
//
//go:noescape
func shaFast(sum *[32]byte, body, tail []byte)

// shaPairFast needs bodies of one length, and tails of one length.
//
//go:noescape
func shaPairFast(sums *[2][32]byte, bodyA, tailA, bodyB, tailB []byte)
