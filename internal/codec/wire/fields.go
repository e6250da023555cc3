package wire

import (
	"encoding/binary"
	"iter"
	"math"
	"time"

	"github.com/strokkur/strokkur/internal/base/fair"
	"github.com/strokkur/strokkur/internal/codec/fragment"
)

// KeySize is the length of a packed key.
const KeySize = len(fragment.Key{})

// WholeKeys reports whether bytes are whole keys, and not too many.
func WholeKeys(packed []byte, most int) bool {
	return len(packed)%KeySize == 0 && len(packed) <= most*KeySize
}

// Keys yields packed keys, which must be whole.
func Keys(packed []byte) iter.Seq[*fragment.Key] {
	return func(yield func(*fragment.Key) bool) {
		for len(packed) > 0 && yield((*fragment.Key)(packed)) {
			packed = packed[KeySize:]
		}
	}
}

// Rank is the rank that a peer has written in a wider field.
func Rank(field uint32) fair.Rank { return fair.Rank(min(field, uint32(fair.Top))) }

// AppendRank packs a rank.
func AppendRank(dst []byte, rank fair.Rank) []byte {
	return binary.LittleEndian.AppendUint16(dst, uint16(rank))
}

// RankAt returns the i-th of some packed ranks, or zero if there are too few.
func RankAt(packed []byte, i int) fair.Rank {
	if len(packed) < (i+1)*RankSize {
		return 0
	}
	return fair.Rank(binary.LittleEndian.Uint16(packed[i*RankSize:]))
}

// Milliseconds is a duration as a field holds it.
func Milliseconds(d time.Duration) uint32 {
	return uint32(min(max(d.Milliseconds(), 0), math.MaxUint32))
}

// Duration reads such a field.
func Duration(ms uint32) time.Duration { return time.Duration(ms) * time.Millisecond }
