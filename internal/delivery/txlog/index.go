package txlog

import (
	"encoding/binary"
	"math/bits"
	"math/rand/v2"

	"github.com/strokkur/strokkur/internal/base/table"
	"github.com/strokkur/strokkur/internal/codec/fragment"
)

const (
	positionMask = 1<<31 - 1
	// An index is in so many parts, so that none takes long to grow.
	shards = 64
)

// index leads from the hash of a key to the low bits of its position.
type index struct {
	seed   [2]uint64
	shards [shards]table.Table
}

func newIndex(rng *rand.Rand) index {
	x := index{seed: [2]uint64{rng.Uint64(), rng.Uint64()}}
	for i := range x.shards {
		x.shards[i] = table.New(rng.Uint32())
	}
	return x
}

// hash is keyed, since a peer can grind a key's bits.
func (x *index) hash(key *fragment.Key) (*table.Table, uint32) {
	high, low := bits.Mul64(binary.LittleEndian.Uint64(key[:])^x.seed[0], binary.LittleEndian.Uint64(key[8:])^x.seed[1])
	return &x.shards[(high^low)>>32%shards], uint32(high ^ low)
}

func (x *index) add(key *fragment.Key, position uint64) {
	shard, hash := x.hash(key)
	shard.Add(hash, uint32(position&positionMask))
}

func (x *index) remove(key *fragment.Key, position uint64) {
	shard, hash := x.hash(key)
	shard.Remove(hash, uint32(position&positionMask))
	shard.Shrink()
}
