package wire

import "time"

// Two clocks are taken to drift apart by at most one part in driftShare, and by at most
// longestDrift between two stamps. More could hide a wait, after a link has been idle for hours.
const driftShare, longestDrift = 1000, time.Second

// StampInterval is the longest that a busy link goes without a stamp.
const StampInterval = 5 * time.Minute

// Stamp returns the node's time as a message states it, which is never zero.
func Stamp(now time.Duration) uint32 { return max(uint32(now.Milliseconds()), 1) }

// Clock follows a peer's stamps, by which a message shows how long it has waited on its way.
type Clock struct {
	// first is by how much the peer's first stamp was behind ours on arrival.
	first uint32
	// skew is the least by which a stamp has been further behind, as of skewAt.
	skew, skewAt time.Duration
	started      bool
}

// Sent takes the stamp of a message that has just come. It returns when that was sent, but for the quickest message's time on the way.
func (c *Clock) Sent(now time.Duration, stamp uint32) time.Duration {
	if stamp == 0 {
		return now
	}
	if !c.started {
		*c = Clock{first: Stamp(now) - stamp, skewAt: now, started: true}
	}
	behind := time.Duration(int32(Stamp(now)-stamp-c.first)) * time.Millisecond
	c.skew = min(c.skew+min((now-c.skewAt)/driftShare, longestDrift), behind)
	c.skewAt = now
	return now - (behind - c.skew)
}
