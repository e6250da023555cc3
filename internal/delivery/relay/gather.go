package relay

import (
	"slices"
	"time"

	"github.com/strokkur/strokkur/internal/base/fair"
	"github.com/strokkur/strokkur/internal/base/mail"
	"github.com/strokkur/strokkur/internal/base/policy"
	"github.com/strokkur/strokkur/internal/base/when"
	"github.com/strokkur/strokkur/internal/codec/fragment"
	"github.com/strokkur/strokkur/internal/delivery/schedule"
	"github.com/strokkur/strokkur/messages"
)

const (
	// So many bytes leave without waiting for their interval.
	fullBatch = 64 << 10
	// What has only followed its routes gathers for calmIntervals before it is coded.
	calmIntervals = 4
	// urgeInterval is the least time between two calls for a round in place of many offers.
	urgeInterval = 500 * time.Millisecond
)

// batch names the transactions that all links code alike.
type batch uint8

const (
	net batch = iota
	names
	sweepAll
	sweepBare // by the links that do not route
	batches
)

// gathering holds transactions for an interval, so that each link sends about one datagram in it.
type gathering struct {
	runs         [batches]*mail.Runs
	bytes        [batches]int
	coming       int  // transactions that the present message has left, for which to make room
	waitingBytes int  // since the last flush: all pushes, and own transactions that are offered
	hurried      bool // something may not be delivered by its route
	unflushedOwn bool
	unflushed    []fragment.Batch // no other actor has these yet, so their ranks may still change
	known        [][]byte         // those of them that are the node's own, for the decoder
	raised       []*mail.Aged
	offers       []offer
	aged         []*mail.Aged
	tooMany      bool // there have been more of those than an Offer holds

	lastFlush, lastCoded, lastOwn, lastUrged time.Duration
}

type offer struct {
	link  *link
	name  schedule.Offered
	claim fair.Claim
}

func (r *Router) gather(b batch, run fragment.Batch, source uint64, size int) {
	if b == sweepBare && r.bare == 0 {
		return
	}
	r.runs[b] = r.runs[b].Grow(r.coming).Add(run, source)
	r.bytes[b] += size
	if source == 0 && len(r.carriers) == 0 {
		for _, l := range r.links.All {
			r.carriers = append(r.carriers, l.Link)
		}
	}
}

// gatherOwn sends an uncoded own transaction at once, if the node has had none for an
// interval. Every node gains what the first hop saves, and few links pay for it.
func (r *Router) gatherOwn(uncoded bool) {
	if uncoded && r.now-r.lastOwn >= max(r.policy.PushInterval, policy.GatheringLags*r.scheduler.Lag) {
		r.lastFlush = 0
	}
	r.lastOwn = r.now
	r.unflushedOwn = true
}

// flushDue lets go of what has gathered if that is due, and otherwise returns when it will be.
func (r *Router) flushDue() time.Duration {
	codeAt, flushAt := r.codeAt(), r.flushAt()
	switch {
	case codeAt != 0 && codeAt <= r.now:
		r.code()
		r.flush()
		codeAt, flushAt = 0, 0
	case flushAt != 0 && flushAt <= r.now:
		r.flush()
		flushAt = 0
	}
	return when.Earliest(when.Earliest(codeAt, flushAt), r.urge())
}

// codeAt is when the gathered transactions are to be coded, or zero if there are none.
func (r *Router) codeAt() time.Duration {
	size := r.bytes[net] + r.bytes[names] + r.bytes[sweepAll]
	gathering := policy.GatheringLags * r.scheduler.Lag
	switch {
	case size == 0:
		return 0
	case size >= fullBatch:
		return r.now
	case r.hurried:
		return r.lastCoded + max(r.policy.BatchInterval, gathering)
	}
	return r.lastCoded + max(calmIntervals*r.policy.BatchInterval, gathering)
}

// flushAt is when the gathered pushes, offers and changes of routes are to leave, or zero if there are none.
func (r *Router) flushAt() time.Duration {
	switch {
	case r.waitingBytes+len(r.offers)+len(r.aged)+len(r.raised) == 0 && !r.routes.Changed():
		return 0
	case r.waitingBytes >= fullBatch:
		return r.now
	}
	return r.lastFlush + r.scheduler.Interval(r.now)
}

// urge asks every peer for a round, if that has taken the place of many offers. It returns when to call it again, or zero.
func (r *Router) urge() time.Duration {
	if !r.tooMany {
		return 0
	}
	if due := r.lastUrged + urgeInterval; r.now < due {
		return due
	}
	r.tooMany = false
	r.lastUrged = r.now
	for _, l := range r.links.All {
		l.Say(r.now, &messages.Control{Kind: &messages.Control_Offer{Offer: &messages.Offer{Urgent: true}}})
	}
	return 0
}

func (r *Router) code() {
	r.raise()
	for _, l := range r.links.All {
		if l.route != nil {
			l.code(schedule.Net, r.runs[net], r.bytes[net])
			l.code(schedule.Name, r.runs[names], 0)
		} else {
			l.code(schedule.Sweep, r.runs[sweepBare], r.bytes[sweepBare])
		}
		l.code(schedule.Sweep, r.runs[sweepAll], r.bytes[sweepAll])
	}
	r.runs = [batches]*mail.Runs{}
	r.bytes = [batches]int{}
	r.hurried = false
	r.lastCoded = r.now
}

func (r *Router) flush() {
	r.raise()
	if len(r.known) > 0 {
		r.Send(mail.Decoder, &mail.Known{Runs: r.known})
		r.known = nil
	}
	r.tooMany = r.tooMany || len(r.aged) > policy.MaxOfferKeys
	for _, aged := range r.aged {
		r.offerAged(aged)
	}
	for i := range r.offers {
		o := &r.offers[i]
		o.link.Offer(r.now, o.name, o.claim)
	}
	if r.routes.Changed() {
		r.routes.Told()
		for _, l := range r.links.All {
			if l.route != nil {
				r.tellRoutes(l)
			}
		}
		r.stats.Routes.Store(int64(r.routes.Len()))
	}
	r.scheduler.Flush(r.now)
	r.routes.Load = r.scheduler.Load(r.now)
	r.unflushedOwn = slices.Contains(r.runs[sweepAll].GetSources(), 0)
	r.offers = nil
	r.aged = nil
	r.waitingBytes = 0
	r.lastFlush = r.now
}

func (r *Router) tellRoutes(l *link) {
	out := l.route
	if out.Changes != nil {
		l.Say(r.now, &messages.Control{Kind: &messages.Control_Routes{Routes: out.Changes}})
	}
	for _, run := range out.Replays {
		if l.takes(run) {
			l.Push(run, l.Number) // It has asked for them, so they come out of its own share.
		}
	}
	if len(out.Beacons) > 0 {
		l.Beacon(r.now, out.Beacons)
	}
	out.Replays = nil
	out.Beacons = out.Beacons[:0]
	out.Changes = nil
}
