package memnet

import (
	"math"
	"time"

	"github.com/strokkur/strokkur/internal/base/ring"
)

// The figures of quic-go's Reno sender, in bytes.
const (
	fullPacket    = 1280
	initialWindow = 32 * fullPacket
	leastWindow   = 2 * fullPacket
	// A window with more than slackInUse to spare does not grow.
	slackInUse = 3 * fullPacket
	// pacedBurst may leave at once.
	pacedBurst = 10 * fullPacket
	backOff    = 0.7
)

// ackDelay is how long a receiver holds an acknowledgement, on average.
const ackDelay = 5 * time.Millisecond

// reno is one direction's congestion control.
type reno struct {
	window, threshold int
	acked             int // packets since the window last changed
	inFlight          int
	flights           ring.Queue[flight] // bounded by the window and the link's queue
	recovering        int                // of the flights left before the last cut
	last              time.Duration      // when the last packet left, or the next may
	budget            float64            // the pacer's, at that time
}

type flight struct {
	known time.Duration // when the sender learns its fate
	size  int32
	lost  bool
}

func newReno() *reno {
	return &reno{window: initialWindow, threshold: math.MaxInt, budget: pacedBurst}
}

// admit queues a packet whose fate is already drawn, and returns when it may
// leave. That needs no event.
func (r *reno) admit(now, roundTrip time.Duration, size int, lost bool) time.Duration {
	at := r.opens(now, roundTrip)
	r.depart(at, at+roundTrip, size, lost)
	return at
}

// opens returns the first time from now on at which a packet may leave.
func (r *reno) opens(now, roundTrip time.Duration) time.Duration {
	at := max(now, r.last)
	for r.flights.Len() > 0 && (r.flights.At(0).known <= at || r.inFlight >= r.window) {
		f := r.flights.Pop()
		at = max(at, f.known)
		r.learn(f)
	}
	return r.pace(at, max(roundTrip, time.Millisecond))
}

// depart records a packet that leaves at the time that opens gave.
func (r *reno) depart(at, answered time.Duration, size int, lost bool) {
	r.flights.Push(flight{answered + ackDelay, int32(size), lost})
	r.inFlight += size
	r.last, r.budget = at, r.budget-float64(size)
}

func (r *reno) pace(at, roundTrip time.Duration) time.Duration {
	gain := 1.25
	if r.window < r.threshold {
		gain = 2
	}
	perNanosecond := gain * float64(r.window) / float64(roundTrip)
	r.budget = min(pacedBurst, r.budget+float64(perNanosecond*float64(at-r.last)))
	if r.budget < fullPacket {
		at += time.Duration((fullPacket - r.budget) / perNanosecond)
		r.budget = fullPacket
	}
	r.last = at
	return at
}

func (r *reno) learn(f flight) {
	slowStart := r.window < r.threshold
	inUse := r.window-r.inFlight <= slackInUse || slowStart && r.inFlight > r.window/2
	r.inFlight -= int(f.size)
	switch {
	case r.recovering > 0:
		r.recovering--
	case f.lost:
		r.window = max(leastWindow, int(float64(r.window)*backOff))
		r.threshold, r.acked, r.recovering = r.window, 0, r.flights.Len()
	case inUse:
		if r.acked++; slowStart || r.acked >= r.window/fullPacket {
			r.window, r.acked = r.window+fullPacket, 0
		}
	}
}
