// Package fragment defines the hash-chained pieces in which transactions travel.
//
// A fragment is the digest of the fragment before it (absent in the first),
// some data, and a trailer byte that marks the first and the last. The trailer
// is never zero, so a fragment survives being padded with zeros and trimmed.
// Every fragment but the last is full, so a transaction has one encoding and
// its last fragment's digest names it.
package fragment

import (
	"encoding/binary"

	"github.com/strokkur/strokkur/internal/codec/vector"
)

// DigestSize is the length of a Digest.
const DigestSize = 20

// Digest is the start of a fragment's SHA-256.
type Digest [DigestSize]byte

// Key names a transaction: the start of its last fragment's digest.
type Key [16]byte

const (
	trailerBase  = 0x80
	trailerFirst = 0x01
	trailerLast  = 0x02
)

// Sum returns a fragment's digest.
func Sum(frag []byte) Digest {
	var sum [32]byte
	vector.SHA256(&sum, frag)
	return Digest(sum[:DigestSize])
}

// Pair holds two fragments' digests.
type Pair [2][32]byte

// Sum hashes two fragments, sooner than two calls of the function Sum.
func (p *Pair) Sum(a, b []byte) { vector.SHA256Pair((*[2][32]byte)(p), a, b) }

// At returns the first or the second digest.
func (p *Pair) At(i int) *Digest { return (*Digest)(p[i][:]) }

// Key returns the part of the digest from which identifiers are made.
func (d *Digest) Key() *Key { return (*Key)(d[:len(Key{})]) }

// Place is the rest of the digest. A node gives each peer a slot among the places, and a transaction's
// first fragment thus says which of the peers are to tell the node of it.
func (d *Digest) Place() uint32 { return binary.LittleEndian.Uint32(d[len(Key{}):]) }

// PlaceOf returns the place of a transaction that is split into fragments of a size.
func PlaceOf(tx []byte, size int) uint32 {
	beginning := tx[:min(len(tx), size)]
	return Batch{}.AppendTransaction(beginning, size).First().Digest().Place()
}

// WellFormed reports whether frag could come from splitting a transaction
// into fragments of the given size.
func WellFormed(frag []byte, size int) bool {
	if len(frag) < 2 || len(frag) > size {
		return false
	}
	trailer := frag[len(frag)-1]
	switch {
	case trailer&^(trailerFirst|trailerLast) != trailerBase:
		return false
	case trailer&trailerLast == 0:
		return len(frag) == size
	default:
		return trailer&trailerFirst != 0 || len(frag) > DigestSize+1
	}
}
