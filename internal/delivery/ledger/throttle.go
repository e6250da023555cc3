package ledger

import (
	"time"

	"github.com/strokkur/strokkur/internal/base/when"
)

const (
	// A throttle is adjusted each throttleInterval: by throttleCut from a lag of fullLag on, and otherwise by throttleGrowth.
	fullLag                     = 15 * time.Millisecond
	throttleInterval            = 100 * time.Millisecond
	throttleCut, throttleGrowth = 0.9, 1.05
	// It lets at least leastThrottled through in a second, since the lag may not be the node's own doing.
	leastThrottled = 200
)

// throttle limits how many own transactions leave while the node is short of CPU. The rest wait in
// the outbox, by rank. Otherwise they would wait in sockets and mailboxes, where nothing can pass them.
//
// Peers' transactions are not throttled. That would set floors, and what peers then hold back costs far more to pull.
type throttle struct {
	bucket when.Bucket
	taken  int // since at
	at     time.Duration
}

func (t *throttle) adjust(now, lag time.Duration) {
	elapsed := now - t.at
	if elapsed < throttleInterval {
		return
	}
	taken := float64(t.taken) / elapsed.Seconds()
	rate := t.bucket.Rate()
	switch {
	case lag >= fullLag && rate == 0:
		rate = max(taken*throttleCut, leastThrottled)
	case lag >= fullLag:
		rate = max(rate*throttleCut, leastThrottled)
	case lag == 0, taken < rate/2:
		rate = 0 // A rate that holds nothing back would grow without end, and no cut would tell.
	default:
		rate *= throttleGrowth
	}
	t.bucket.SetRate(now, rate, rate*throttleInterval.Seconds())
	t.taken = 0
	t.at = now
}

func (t *throttle) allows(now time.Duration) bool { return t.bucket.Room(now) > 0 }

// due is when to try again, or zero if it allows more now.
func (t *throttle) due(now time.Duration) time.Duration {
	if t.allows(now) {
		return 0
	}
	return now + throttleInterval/4
}

func (t *throttle) take(now time.Duration) {
	t.bucket.Spend(now, 1)
	t.taken++
}
