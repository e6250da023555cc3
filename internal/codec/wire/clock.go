package wire

import "time"

// Two clocks drift apart by at most one part in driftShare.
const driftShare = 1000

// Clock is a link's own time, by which a message shows how long it has waited on its way.
type Clock struct {
	opened time.Duration
	// skew is the least by which the peer's clock has been behind ours on arrival, as of skewAt.
	skew, skewAt time.Duration
}

// NewClock returns the clock of a link that has just opened.
func NewClock(now time.Duration) Clock { return Clock{opened: now, skewAt: now} }

// Stamp returns the time as a message states it, which is never zero.
func (c *Clock) Stamp(now time.Duration) uint32 {
	return max(uint32((now - c.opened).Milliseconds()), 1)
}

// Sent takes the stamp of a message that has just come. It returns when that was sent, but for the quickest message's time on the way.
func (c *Clock) Sent(now time.Duration, stamp uint32) time.Duration {
	if stamp == 0 {
		return now
	}
	behind := time.Duration(int32(c.Stamp(now)-stamp)) * time.Millisecond
	c.skew = min(c.skew+(now-c.skewAt)/driftShare, behind)
	c.skewAt = now
	return now - (behind - c.skew)
}
