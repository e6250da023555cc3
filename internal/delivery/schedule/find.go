package schedule

import (
	"slices"
	"time"

	"github.com/strokkur/strokkur/internal/base/policy"
	"github.com/strokkur/strokkur/internal/base/when"
	"github.com/strokkur/strokkur/transport"
)

const (
	// A link's shortest round trip is that of the last one or two baseSpans.
	baseSpan = 20 * time.Second
	// A first limit needs a queue that has stood for firstProbes at a steady rate, since a
	// burst shows none. One that stands for lastProbes, whatever is cut, is not the node's.
	firstProbes, lastProbes = 3, 30
	// A queue cuts the limit by enough to empty it in drainTime, and to no less than backOff of it.
	drainTime, backOff = 400 * time.Millisecond, 0.75
	// Without one, the limit grows by quickGrowth, or faster after some seconds, up to
	// safeShare of where the last began. It then grows by slowGrowth, and by as much again for each growthSpan.
	quickGrowth, safeShare = 0.05, 0.85
	slowGrowth, growthSpan = 0.005, 2 * time.Second
	// The node's own queues begin at about one limit. If lastFalls in a row each begin below the one before,
	// and the last below backOff of where the fall began, they are taken for another program's, and those cuts are undone.
	// If the uplink has really slowed, that makes one more queue, which urgent transactions wait in for a second or two.
	lastFalls = 3
	// A limit is forgotten liftAfter the last queue.
	liftAfter = 30 * time.Second
	// On a slow uplink, a packet waits behind toleratedBytes even while there is room.
	toleratedBytes = 2 * (transport.MaxDatagram + policy.PacketOverhead)
	// On a node that is short of CPU, a round trip waits for the processor at every step, and longest in the
	// socket. So up to roundTripLags times the node's lag is no sign of a queue that a limit would shorten.
	roundTripLags = 256
	// No limit is found below leastRate.
	leastRate = policy.MinUpload / 8
)

// finder finds the uplink's limit from the links' round trips: a queue that most
// of them see at once lies where they all pass. Rates are in bytes per second.
//
// A queue begins at the first probe that shows more than is tolerated, and ends at the first that does not.
// Each cuts the limit, perhaps several times. Between queues, the limit grows.
type finder struct {
	// tolerated is the longest queue that is no sign of a full uplink, and at least leastTolerated.
	tolerated, leastTolerated time.Duration

	found float64 // the limit, or zero
	// ceiling is the limit at which the last queue began. The first sets none: it may be another program's, while the node sends little.
	ceiling          float64
	queue, congested time.Duration
	standing         int     // for so many probes in a row there has been a queue
	sent             float64 // in the last
	// So many queues in a row have lowered the ceiling, from fellFrom.
	falls    int
	fellFrom float64
}

// probe takes the rate of the last interval.
func (f *finder) probe(now time.Duration, sent float64, links []*Link, lag time.Duration) {
	last, steady := f.queue, sent > f.sent/3 && sent < f.sent*3
	queue, reported := commonQueue(now, links)
	f.queue = max(queue-roundTripLags*lag, 0)
	f.sent = sent
	f.tolerated = max(f.leastTolerated, time.Duration(toleratedBytes/max(sent, f.found, 1)*float64(time.Second)))
	// Under a low limit the links report seldom, and their silence does not show that a queue has gone.
	gone := f.queue <= f.tolerated && (reported || f.found == 0)
	if gone || f.found == 0 && !steady {
		f.standing = 0
	}
	switch {
	case f.standing == lastProbes:
		f.forget()
		for _, l := range links {
			l.shortest = [2]time.Duration{}
		}
	case f.queue > f.tolerated:
		f.standing++
		if f.found != 0 || f.standing >= firstProbes {
			f.cut(now, sent, last)
		}
	case f.found == 0: // There is no limit to move.
	case now-f.congested > liftAfter:
		f.forget()
	case f.falls >= lastFalls && f.ceiling < f.fellFrom*backOff:
		f.found = f.fellFrom
		f.falls = 0
		f.ceiling = 0 // The uplink may carry more than that.
	case f.queue > f.tolerated/2 || sent < f.found*backOff: // It holds near a queue, and while it is not used.
	default:
		f.grow(now - f.congested)
	}
}

// forget lifts the limit.
func (f *finder) forget() {
	f.found = 0
	f.ceiling = 0
	f.standing = 0
	f.falls = 0
}

// grow takes how long there has been no queue.
func (f *finder) grow(calm time.Duration) {
	quickly := f.found * (1 + quickGrowth*float64(max(1, calm/time.Second-1)))
	safe := f.ceiling * safeShare
	switch {
	case f.ceiling == 0:
		f.found = quickly
	case f.found < safe:
		// A queue shows late, so the ceiling is itself too high. A step past its safe
		// share would build a long queue, whose cuts compound to half of the uplink.
		f.found = min(quickly, safe)
	default:
		f.found *= 1 + slowGrowth*(1+float64(calm/growthSpan))
	}
}

// cut is for a probe that shows a queue. The one before showed last.
func (f *finder) cut(now time.Duration, sent float64, last time.Duration) {
	// A round trip is averaged over many packets, so a cut takes time to tell.
	draining := f.queue < last-last/16
	shortAndJustCut := f.queue < 3*f.tolerated && now-f.congested < 3*probeInterval
	switch {
	case sent < leastRate:
		return
	case f.found == 0:
		f.found = sent
	case sent > f.found/backOff: // The transport is still sending what it had queued.
		return
	case f.standing == 1:
		f.moveCeiling()
	case draining || shortAndJustCut:
		return
	}
	f.found = max(min(sent, f.found), f.found*backOff)
	f.found = max(f.found*max(backOff, 1-float64(f.queue)/float64(drainTime)), leastRate)
	f.congested = now
}

// moveCeiling is for a queue that has just begun under a limit.
func (f *finder) moveCeiling() {
	if f.found < f.ceiling {
		f.falls++
	} else {
		f.falls = 0
		f.fellFrom = f.found
	}
	f.ceiling = f.found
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

// commonQueue is the delay that more than half of the links, and at least two, have reported of late, if so many have.
func commonQueue(now time.Duration, links []*Link) (queue time.Duration, reported bool) {
	var queues []time.Duration
	for _, l := range links {
		if now-l.seenAt < 2*probeInterval {
			queues = append(queues, l.last-when.Earliest(l.shortest[0], l.shortest[1]))
		}
	}
	slices.Sort(queues)
	if needed := max(len(links)/2+1, 2); len(queues) >= needed {
		return queues[len(queues)-needed], true
	}
	return 0, false
}
