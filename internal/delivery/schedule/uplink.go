package schedule

import (
	"time"

	"github.com/strokkur/strokkur/internal/base/when"
)

const (
	// The uplink is judged each probeInterval.
	probeInterval = 200 * time.Millisecond
	// It is reported as full while fullShare of its limit is used, and as saturated from saturatedShare on.
	fullShare, saturatedShare = 0.75, 0.9
)

// uplink paces all the links together.
type uplink struct {
	when.Bucket
	finder
	cap    float64 // the host's, in bytes per second, or zero
	usage  float64 // the share of the limit that has been sent of late
	demand flow    // the pushes that links have been given, whether or not they have left
	spent  int     // since probed
	probed time.Duration

	// The sockets' last count, when it came, and what has been charged since.
	socket   uint64
	socketAt time.Duration
	charged  int
}

func (u *uplink) rate() float64 {
	if u.cap == 0 || u.found != 0 && u.found < u.cap {
		return u.found
	}
	return u.cap
}

func (u *uplink) full() bool { return u.usage > fullShare }

func (u *uplink) saturated() bool { return u.usage > saturatedShare }

func (u *uplink) spend(now time.Duration, bytes int) {
	u.Spend(now, bytes)
	u.spent += bytes
	u.charged += bytes
}

// correct charges what the estimates have missed. Where sockets count, they
// know best: they also see acknowledgements and what was sent again.
func (u *uplink) correct(now time.Duration, missed int, socket uint64) {
	if socket != 0 {
		missed = int(max(socket, u.socket)-u.socket) - u.charged
		if now-u.socketAt > probeInterval {
			missed = min(missed, 0) // It was spread over a quiet time.
		}
		u.socket = max(socket, u.socket)
		u.socketAt = now
	}
	u.spend(now, missed)
	if u.rate() != u.cap {
		u.Forgive(int(u.rate() * probeInterval.Seconds())) // A limit that was found is a guess, not a promise.
	}
	u.charged = 0
}

// review reports whether it has looked at the limit.
func (u *uplink) review(now time.Duration, links []*Link, lag time.Duration) bool {
	elapsed := now - u.probed
	if elapsed < probeInterval {
		return false
	}
	sent := float64(u.spent) / elapsed.Seconds()
	u.spent = 0
	u.probed = now
	u.usage /= 2
	if u.rate() != 0 {
		u.usage += sent / u.rate() / 2
	}
	if elapsed > 2*probeInterval {
		u.standing = 0
	}
	u.probe(now, sent, links, lag)
	return true
}
