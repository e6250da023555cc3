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
	named
	swept
	sweptIfBare // by the links that do not route
	batches
)

// gathering holds transactions for an interval, so that each link sends about one datagram in it.
type gathering struct {
	runs         [batches]*mail.Runs
	bytes        [batches]int
	coming       int  // transactions that the present message has left, for which to make room
	pushed       int  // bytes since the last flush
	hurried      bool // something may not be delivered by its route
	unflushedOwn bool
	offers       []offer
	aged         []*mail.Aged // at most policy.MaxOfferKeys
	tooMany      bool         // there were more

	lastFlush, lastCoded, lastOwn, lastUrged time.Duration
}

type offer struct {
	link  *link
	name  schedule.Offered
	claim fair.Claim
}

func (r *Router) gather(b batch, run fragment.Batch, source uint64, size int) {
	if b == sweptIfBare && r.bare == 0 {
		return
	}
	r.runs[b], r.bytes[b] = r.runs[b].Grow(r.coming).Add(run, source), r.bytes[b]+size
	if source == 0 && len(r.carriers) == 0 {
		for _, l := range r.links.All {
			r.carriers = append(r.carriers, l.Link)
		}
	}
}

// gatherOwn sends an uncoded own transaction at once, if the node has had none for an
// interval. Every node gains what the first hop saves, and few links pay for it.
func (r *Router) gatherOwn(uncoded bool) {
	if uncoded && r.now-r.lastOwn >= r.policy.PushInterval {
		r.lastFlush = 0
	}
	r.lastOwn, r.unflushedOwn, r.carriers = r.now, true, r.carriers[:0]
}

func (r *Router) gatherAged(aged *mail.Aged) {
	if len(r.aged) < policy.MaxOfferKeys {
		r.aged = append(r.aged, aged)
	} else {
		r.aged, r.tooMany = r.aged[:0], true
	}
}

// flushDue lets go of what has gathered if that is due, and otherwise returns when it will be.
func (r *Router) flushDue() (due time.Duration) {
	coding := false
	if size := r.bytes[net] + r.bytes[named] + r.bytes[swept]; size > 0 {
		if due = r.lastCoded + r.policy.BatchInterval; !r.hurried {
			due = r.lastCoded + calmIntervals*r.policy.BatchInterval
		}
		coding = r.now >= due || size >= fullBatch
	}
	if r.tooMany {
		r.urge()
	}
	if !coding {
		if r.pushed+len(r.offers)+len(r.aged) == 0 && !r.routes.Changed() {
			return when.Earliest(due, r.urgeDue())
		}
		if at := r.lastFlush + r.scheduler.Interval(r.now); r.now < at && r.pushed < fullBatch {
			return when.Earliest(due, at)
		}
	} else {
		due = 0
		r.code()
	}
	r.flush()
	return when.Earliest(due, r.urgeDue())
}

// urge asks every peer for a round, which costs less than offering each of many transactions.
func (r *Router) urge() {
	if r.aged = nil; r.now < r.urgeDue() {
		return
	}
	r.tooMany, r.lastUrged = false, r.now
	for _, l := range r.links.All {
		r.SendOn(l.Number, mail.Peer, &messages.Control{Kind: &messages.Control_Offer{Offer: &messages.Offer{Urgent: true}}})
	}
}

func (r *Router) urgeDue() time.Duration {
	if !r.tooMany {
		return 0
	}
	return r.lastUrged + urgeInterval
}

func (r *Router) code() {
	for _, l := range r.links.All {
		if l.route != nil {
			l.Code(schedule.Net, r.runs[net], r.bytes[net])
			l.Code(schedule.Name, r.runs[named], 0)
		} else {
			l.Code(schedule.Sweep, r.runs[sweptIfBare], r.bytes[sweptIfBare])
		}
		l.Code(schedule.Sweep, r.runs[swept], r.bytes[swept])
	}
	r.runs, r.bytes, r.hurried, r.lastCoded = [batches]*mail.Runs{}, [batches]int{}, false, r.now
}

func (r *Router) flush() {
	for _, aged := range r.aged {
		r.offerAged(aged)
	}
	for i := range r.offers {
		o := &r.offers[i]
		o.link.Offer(o.name, o.claim)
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
	r.unflushedOwn = r.runs[swept] != nil && slices.Contains(r.runs[swept].GetSources(), 0)
	r.offers, r.aged, r.pushed, r.lastFlush = nil, nil, 0, r.now
}

func (r *Router) tellRoutes(l *link) {
	out := l.route
	if out.Changes != nil {
		r.SendOn(l.Number, mail.Peer, &messages.Control{Kind: &messages.Control_Routes{Routes: out.Changes}})
	}
	for _, run := range out.Replays {
		l.Push(run, l.Number) // It has asked for them, so they come out of its own share.
	}
	if len(out.Beacons) > 0 {
		l.Beacon(r.now, out.Beacons)
	}
	out.Replays, out.Beacons, out.Changes = nil, out.Beacons[:0], nil
}
