package router

import (
	"slices"
	"time"

	"github.com/strokkur/strokkur/internal/base/mail"
	"github.com/strokkur/strokkur/internal/codec/fragment"
	"github.com/strokkur/strokkur/internal/delivery/routing"
	"github.com/strokkur/strokkur/messages"
)

// maxOfferKeys is the most that one Offer may hold.
const maxOfferKeys = 256

// pusher gathers what goes down the routes, and what changes them.
type pusher struct {
	lastPush   time.Duration
	pushed     int    // fragments since then
	pushSerial uint64 // to put on them, if some are the node's own
}

// route marks the fragments that end the batch, and sends them on their way.
// They are one transaction, or one fragment that goes ahead. It reports whether
// encoders are to have them.
func (r *router) route(start int, source uint64) bool {
	run := r.batch[start:]
	first, _ := run.Next()
	tag, long := first.Tag(), first.Flags()&fragment.Long != 0
	if p := &r.env.Policy; source == 0 && p.Routing && p.UncodedFirstHop {
		tag = r.routes.Stamp(r.now, len(run))
	}
	var children []*routing.Link
	var marks fragment.Flags
	if tag != 0 {
		children, marks = r.routes.Follow(r.now, tag.Label(), r.routing(source), first.Flags()&fragment.Pushed != 0)
	}
	if marks&fragment.Young != 0 && r.routes.Keep(r.now, tag, run) {
		marks &^= fragment.Young
	}
	if long && source != 0 {
		routed := marks != 0 && marks&fragment.Young == 0
		if r.offer(run, source, routed); !routed {
			return false
		}
	}
	if r.hurried = r.hurried || marks != fragment.Routed; marks == 0 {
		return true
	}
	for record := range run.All() {
		record.SetTag(tag)
		record.Mark(marks)
		r.pushed++
	}
	for _, child := range children {
		if child.Number != source {
			child.Pushes = child.Pushes.Add(start, len(r.batch))
		}
	}
	return true
}

// offer has a long transaction offered by its key wherever no route reaches.
func (r *router) offer(run fragment.Batch, source uint64, routed bool) {
	var last fragment.Record
	for record := range run.All() {
		last = record
	}
	for _, l := range r.links.All {
		if last.Last() && l.number != source && (!routed || l.route == nil) {
			l.offers = append(l.offers, last.Digest().Key()[:]...)
		}
	}
}

// pushDue sends what has gathered if that is due, and otherwise returns when it will be.
func (r *router) pushDue() time.Duration {
	if !slices.ContainsFunc(r.links.All, (*link).waiting) {
		return 0
	}
	if due := r.lastPush + r.env.Policy.PushInterval; r.now < due && r.pushed < fullBatch {
		return due
	}
	r.push()
	return 0
}

func (l *link) waiting() bool {
	return len(l.offers) > 0 || l.route != nil && (len(l.route.Pushes) > 0 || len(l.route.Replays) > 0 || len(l.route.Beacons) > 0 || l.route.Changes != nil)
}

func (r *router) push() {
	for _, l := range r.links.All {
		for keys := range slices.Chunk(l.offers, maxOfferKeys*len(fragment.Key{})) {
			l.peer.Send(&messages.Control{Kind: &messages.Control_Offer{Offer: &messages.Offer{Keys: keys}}})
		}
		if l.offers = nil; l.route != nil {
			r.pushOn(l, l.route)
		}
	}
	r.lastPush, r.pushed, r.pushSerial = r.now, 0, 0
	r.env.Stats.Routes.Store(int64(r.routes.Len()))
}

func (r *router) pushOn(l *link, out *routing.Link) {
	if out.Changes != nil {
		l.peer.Send(&messages.Control{Kind: &messages.Control_Routes{Routes: out.Changes}})
	}
	for _, replay := range out.Replays {
		l.encoder.Send(&mail.Push{Packed: replay})
	}
	if len(out.Pushes) > 0 {
		l.encoder.Send(&mail.Push{Packed: out.Pushes.Of(r.batch), Beacons: out.Beacons, Serial: r.pushSerial})
	} else if len(out.Beacons) > 0 {
		l.encoder.Send(&mail.Push{Beacons: out.Beacons})
	}
	out.Pushes, out.Replays, out.Beacons, out.Changes = out.Pushes[:0], nil, nil, nil
}
