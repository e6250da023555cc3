package relay

import (
	"encoding/binary"
	"time"

	"github.com/strokkur/strokkur/internal/base/policy"
	"github.com/strokkur/strokkur/internal/codec/fragment"
	"github.com/strokkur/strokkur/internal/codec/wire"
)

// mostBeginnings is well above what a quiet peer's peeling window holds.
const mostBeginnings = 2 * policy.QuietPeelingWindow

// beginnings is the first fragments of the transactions that have gone in datagrams of late.
// A peer allows for a few repeats, so all are forgotten at once.
type beginnings struct {
	begun    map[uint32]struct{}
	forgetAt time.Duration
}

// repeats reports whether a run begins as an earlier one did, and otherwise notes it. Transactions may
// begin alike, and a host may evict one and submit it again. A peer takes fragments that it knows for a flood.
func (r *Router) repeats(run fragment.Batch) bool {
	if r.now >= r.forgetAt || len(r.begun) == mostBeginnings {
		r.begun = map[uint32]struct{}{}
		r.forgetAt = r.now + r.longestRetention()/2 // No peeling window holds a fragment for longer.
	}
	first := binary.LittleEndian.Uint32(run.First().Digest()[:])
	known := len(r.begun)
	r.begun[first] = struct{}{}
	return len(r.begun) == known
}

// longestRetention is the longest of the node's own and its peers'.
func (r *Router) longestRetention() time.Duration {
	longest := r.policy.Retention
	for _, l := range r.links.All {
		longest = max(longest, wire.Duration(l.up.GetRetentionMs()))
	}
	return longest
}
