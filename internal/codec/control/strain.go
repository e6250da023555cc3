package control

import (
	"math"
	"time"
)

const (
	// A link is strained from when its queue would take strainFrom to leave,
	// and fully at strainFull.
	strainFrom, strainFull = 30 * time.Millisecond, 130 * time.Millisecond
	strainLevels           = 16
	// A burst may keep the queue longer than strainFrom for burstPatience
	// without strain. The link earns that back in patienceReturn times as long.
	burstPatience, patienceReturn = time.Second, 10
	backedAfter                   = 200 * time.Millisecond
	// longestQueue bounds the estimate, and so how long an error in it lasts.
	longestQueue = time.Second
	// usable is the share of a link's capacity that is counted on.
	usable = 0.95
	// packetCost is what QUIC adds to a datagram.
	packetCost = 32
)

// Queue estimates what waits behind a link's congestion window, which QUIC
// does not reveal. The zero value is empty.
type Queue struct {
	bytes   float64
	speed   float64       // bytes a second; zero while the link has no limit
	at      time.Duration // when bytes was right
	overdue time.Duration // of burstPatience, what has been spent
}

// Add counts bytes sent on a link with a capacity in bytes a second, or with none.
func (q *Queue) Add(now time.Duration, bytes int, capacity float64) {
	q.advance(now)
	q.speed = usable * capacity
	q.bytes = min(q.bytes+float64(bytes+packetCost), q.speed*longestQueue.Seconds())
}

func (q *Queue) wait() time.Duration {
	if q.speed == 0 {
		return 0
	}
	return time.Duration(q.bytes / q.speed * float64(time.Second))
}

func (q *Queue) advance(now time.Duration) {
	elapsed := now - q.at
	long := min(max(q.wait()-strainFrom, 0), elapsed)
	q.overdue = max(0, min(q.overdue+long, burstPatience)-(elapsed-long)/patienceReturn)
	q.bytes, q.at = max(0, q.bytes-float64(q.speed*elapsed.Seconds())), now
}

// Backlog is for how much longer the queue will be long, if it has been for
// more than a short burst's time. Otherwise it is zero.
func (q *Queue) Backlog(now time.Duration) time.Duration {
	if q.advance(now); q.overdue < backedAfter {
		return 0
	}
	return max(0, q.wait()-strainFrom)
}

// Strain says how far the link should cut back, from 0 to 1. Towards a peer
// with few senders it is 0, since no other link would make up for it.
func (q *Queue) Strain(now time.Duration, senders uint32) float64 {
	if q.advance(now); senders <= fewSenders || q.overdue < burstPatience-strainFull {
		return 0
	}
	level := float64(q.wait()-strainFrom) / float64(strainFull-strainFrom)
	return math.Round(strainLevels*min(max(level, 0), 1)) / strainLevels
}
