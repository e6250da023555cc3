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

// Priority returns the lowest priority of the rank.
func (r Rank) Priority() uint64 {
	shift := max(int(r>>mantissa)-1, 0)
	return (uint64(r) - uint64(shift)<<mantissa) << shift
}

// Recent remembers the ranks of the last transactions. The zero value is empty.
type Recent struct {
	ranks [256]Rank
	count int
	// The lowest and the highest of them, and where their top quarter begins.
	lowest, quarter, highest Rank
}

// Add takes one more rank.
func (r *Recent) Add(rank Rank) {
	const refresh = 64
	if r.count == 0 && rank == 0 {
		return // A host that gives no priorities pays nothing.
	}
	r.ranks[r.count%len(r.ranks)] = rank
	r.count++
	r.highest = max(r.highest, rank)
	if r.count%refresh != 0 {
		return
	}
	sorted := r.ranks
	slices.Sort(sorted[:])
	r.lowest = sorted[0]
	r.quarter = sorted[len(sorted)*3/4]
	r.highest = sorted[len(sorted)-1]
}

// Next is the number under which Add will remember the next rank.
func (r *Recent) Next() int { return r.count }

// Raise changes the rank of a number, if that is still remembered.
func (r *Recent) Raise(number int, rank Rank) {
	if number < r.count && r.count-number <= len(r.ranks) {
		r.ranks[number%len(r.ranks)] = rank
	}
}

// Bar is the lowest rank that is in the top quarter, and above some other rank.
// If all are equal, it is the next rank up.
func (r *Recent) Bar() Rank { return max(r.quarter, r.lowest+1) }

// Highest is the best recent rank.
func (r *Recent) Highest() Rank { return r.highest }
