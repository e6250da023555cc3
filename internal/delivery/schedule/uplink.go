package schedule

import (
	"slices"
	"time"

	"github.com/strokkur/strokkur/internal/base/policy"
	"github.com/strokkur/strokkur/internal/base/when"
)

const (
	// The uplink is judged each probeInterval, by the links that have reported within twice that.
	probeInterval = 200 * time.Millisecond
	// The uplink is reported as full while fullShare of its limit is used.
	fullShare = 0.75
	// A link's shortest round trip is that of the last one or two baseSpans.
	baseSpan = 20 * time.Second
	// A queue cuts the limit to backOff of what was sent. Without one, the limit
	// grows by leastGrowth, and by as much again for each growthSpan without one.
	backOff, leastGrowth, growthSpan = 0.9, 0.02, 2 * time.Second
	// A queue that outlasts a cut to a quarter is not ours, and one that has not
	// come back within liftAfter is forgotten.
	deepestCut, liftAfter = 4, 30 * time.Second
)

// uplink paces all the links together. It finds its limit from their round trips:
// a queue that most of them see at once lies where they all pass.
type uplink struct {
	when.Bucket
	policy *policy.Policy
	// In bytes per second, or zero: the host's cap, the limit that has been found,
	// and what was being sent when the present queue appeared.
	cap, found, before float64

	spent             int // since probed
	probed, congested time.Duration
	full              bool // at the last probe

	// The sockets' last count, when it came, and what has been charged since.
	socket   uint64
	socketAt time.Duration
	charged  int
}

// delay is how much longer than its shortest a link's round trip is.
type delay struct {
	shortest [2]time.Duration // in this baseSpan and the one before
	last     time.Duration
	seenAt   time.Duration
}

func (d *delay) observe(now, roundTrip time.Duration) {
	if now/baseSpan != d.seenAt/baseSpan {
		d.shortest = [2]time.Duration{0, d.shortest[0]}
	}
	d.shortest[0], d.last, d.seenAt = when.Earliest(d.shortest[0], roundTrip), roundTrip, now
}

func (u *uplink) rate() float64 {
	if u.cap == 0 || u.found != 0 && u.found < u.cap {
		return u.found
	}
	return u.cap
}

func (u *uplink) spend(now time.Duration, bytes int) {
	u.Spend(now, bytes)
	u.spent, u.charged = u.spent+bytes, u.charged+bytes
}

// correct charges what the estimates have missed. Where sockets count, they
// know best: they also see acknowledgements and what was sent again.
func (u *uplink) correct(now time.Duration, missed int, socket uint64) {
	if socket != 0 {
		if missed = int(max(socket, u.socket)-u.socket) - u.charged; now-u.socketAt > probeInterval {
			missed = min(missed, 0) // It was spread over a quiet time.
		}
		u.socket, u.socketAt = max(socket, u.socket), now
	}
	u.spend(now, missed)
	u.charged = 0
}

// review reports whether it has looked at the limit.
func (u *uplink) review(now time.Duration, links []*Link) bool {
	elapsed := now - u.probed
	if elapsed < probeInterval {
		return false
	}
	sent := float64(u.spent) / elapsed.Seconds()
	u.spent, u.probed, u.full = 0, now, u.rate() != 0 && sent > u.rate()*fullShare
	switch queue := commonQueue(now, links); {
	case queue > u.policy.UplinkDelay && sent > policy.MinUpload/8*deepestCut:
		if u.before == 0 {
			u.before = sent
		}
		if u.found == 0 || sent < u.found {
			u.found = max(sent, u.found*backOff)
		}
		if u.found, u.congested = u.found*backOff, now; u.found < u.before/deepestCut {
			u.found, u.before = 0, 0
			for _, l := range links {
				l.shortest = [2]time.Duration{}
			}
		}
	case now-u.congested > liftAfter:
		u.found, u.before = 0, 0
	case queue < u.policy.UplinkDelay/2:
		if u.before = 0; sent > u.found*backOff {
			u.found *= 1 + leastGrowth*(1+float64((now-u.congested)/growthSpan))
		}
	}
	return true
}

// commonQueue is the delay that more than half of the links see, and at least two.
func commonQueue(now time.Duration, links []*Link) time.Duration {
	var queues []time.Duration
	for _, l := range links {
		if now-l.seenAt < 2*probeInterval {
			queues = append(queues, l.last-when.Earliest(l.shortest[0], l.shortest[1]))
		}
	}
	slices.Sort(queues)
	if needed := max(len(links)/2+1, 2); len(queues) >= needed {
		return queues[len(queues)-needed]
	}
	return 0
}
