package wire

import (
	"encoding/binary"

	"github.com/dchest/siphash"

	"github.com/strokkur/strokkur/internal/codec/fragment"
)

// Key is one link's SipHash key, the same in both directions.
type Key struct{ K0, K1 uint64 }

// NewKey takes the key from the first half of a link's secret.
func NewKey(secret [32]byte) Key {
	return Key{binary.LittleEndian.Uint64(secret[:]), binary.LittleEndian.Uint64(secret[8:])}
}

// Identifier returns the name of a fragment on this link.
func (k Key) Identifier(digest *fragment.Digest) uint32 { return k.Hash(digest.Key()) }

// Hash is Identifier for a digest already cut to the part that counts.
func (k Key) Hash(key *fragment.Key) uint32 { return uint32(siphash.Hash(k.K0, k.K1, key[:])) }
