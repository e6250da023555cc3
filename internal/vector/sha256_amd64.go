//go:build !purego

package vector

import (
	"crypto/sha256"
	"encoding/binary"
)

var shaInstructions = accelerated && hasSHA()

// SHA256 hashes data into sum. For a fragment's three blocks, crypto/sha256
// spends two thirds as long again on its buffering as on the hash.
func SHA256(sum *[32]byte, data []byte) {
	if !shaInstructions {
		*sum = sha256.Sum256(data)
		return
	}
	var tail [2 * sha256.BlockSize]byte
	whole := len(data) &^ (sha256.BlockSize - 1)
	n := copy(tail[:], data[whole:])
	tail[n] = 0x80
	end := (n + 8 + sha256.BlockSize) &^ (sha256.BlockSize - 1)
	binary.BigEndian.PutUint64(tail[end-8:], uint64(len(data))*8)
	shaFast(sum, data[:whole], tail[:end])
}

func hasSHA() bool

// shaFast hashes the whole blocks of body and then of tail, which ends in the padding.
//
//go:noescape
func shaFast(sum *[32]byte, body, tail []byte)
