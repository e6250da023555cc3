package fair

import (
	"math/bits"
	"slices"
)

// Rank is a priority in 16 bits. Higher goes first.
type Rank uint16

// Top is above the rank of any priority.
const Top Rank = 1<<16 - 1

const mantissa = 10

// RankOf keeps a priority's order. Those below 2,048 stay apart, and so do any
// two that differ by more than 0.1%.
func RankOf(priority uint64) Rank {
	shift := max(bits.Len64(priority)-mantissa-1, 0)
	return Rank(uint64(shift)<<mantissa + priority>>shift)
}

// Claimed is the rank that a peer has written in a wider field.
func Claimed(rank uint32) Rank { return Rank(min(rank, uint32(Top))) }

// Priority returns the lowest priority of the rank.
func (r Rank) Priority() uint64 {
	shift := max(int(r>>mantissa)-1, 0)
	return (uint64(r) - uint64(shift)<<mantissa) << shift
}

// Recent remembers the ranks of the last transactions. The zero value is empty.
type Recent struct {
	ranks [256]Rank
	count int
	bar   Rank
}

// Add takes one more rank.
func (r *Recent) Add(rank Rank) {
	const refresh = 64
	if r.count == 0 && rank == 0 {
		return // A host that gives no priorities pays nothing.
	}
	r.ranks[r.count%len(r.ranks)] = rank
	if r.count++; r.count%refresh != 0 {
		return
	}
	sorted := r.ranks
	slices.Sort(sorted[:])
	if r.bar = max(sorted[len(sorted)*3/4], sorted[0]+1); r.bar > sorted[len(sorted)-1] {
		r.bar = 0
	}
}

// Bar is the lowest rank in the top quarter that is above some other rank.
// It is zero if all are equal.
func (r *Recent) Bar() Rank { return r.bar }
