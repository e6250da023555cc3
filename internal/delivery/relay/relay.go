// Package relay is the router. It alone decides whether a link pushes, codes or
// offers a transaction, by the routes of package routing. Package schedule
// then decides when.
package relay

import (
	"math/rand/v2"
	"slices"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/strokkur/strokkur/internal/base/fair"
	"github.com/strokkur/strokkur/internal/base/mail"
	"github.com/strokkur/strokkur/internal/base/policy"
	"github.com/strokkur/strokkur/internal/base/stats"
	"github.com/strokkur/strokkur/internal/base/table"
	"github.com/strokkur/strokkur/internal/base/when"
	"github.com/strokkur/strokkur/internal/codec/fragment"
	"github.com/strokkur/strokkur/internal/delivery/routing"
	"github.com/strokkur/strokkur/internal/delivery/schedule"
	"github.com/strokkur/strokkur/messages"
)

// Router takes messages with Step, and puts what is to be sent in its Tray with Ready.
type Router struct {
	mail.Tray

	policy    *policy.Policy
	stats     *stats.Node
	now       time.Duration
	links     table.Links[link]
	largest   int // the largest transaction that every peer takes
	bare      int // the links that do not route
	routes    *routing.Table
	scheduler *schedule.Scheduler
	gathering
	stems
	own
}

type link struct {
	*schedule.Link
	up     *messages.LinkUp
	route  *routing.Link // nil if the link does not route
	shedAt time.Duration
	// stemBytes paces the stems that are passed on for the peer.
	stemBytes when.Bucket
}

// own is what the ledger must know to release the node's own transactions.
type own struct {
	carriers []*schedule.Link // those that were given the last
	released uint64
	told     *mail.Room
}

// New returns a router without links, whose upload is capped at so many bits per second, or not at all.
func New(now time.Duration, p *policy.Policy, bits int, counters *stats.Node, rng *rand.Rand) *Router {
	r := &Router{policy: p, stats: counters, routes: routing.New(p, rng), largest: p.MaxTransactionSize, stems: stems{rng: rng}}
	r.scheduler = schedule.New(p, counters, &r.Tray)
	r.scheduler.SetCap(now, bits)
	return r
}

// Step takes one message.
func (r *Router) Step(now time.Duration, message proto.Message) {
	r.now = now
	switch m := message.(type) {
	case *mail.Relay:
		r.relay(m)
	case *messages.Fragments:
		r.relayAhead(m)
	case *mail.Evicted:
		r.scheduler.Withdraw(now, (*fragment.Key)(m.GetKey()))
	case *mail.Cap:
		r.scheduler.SetCap(now, int(m.GetBitsPerSecond()))
	case *mail.Overtaken:
		for i, number := range m.GetLinks() {
			if l := r.routing(number); l != nil {
				l.Overtaken(int(m.GetCounts()[i]))
			}
		}
	case *messages.LinkUp:
		if r.links.Get(m.GetLink()) == nil && m.GetAgain() {
			r.closeUnanswered(m.GetLink())
		} else {
			r.addLink(m)
		}
	case interface{ GetLink() uint64 }:
		if l := r.links.Get(m.GetLink()); l != nil {
			r.stepLink(l, message)
		}
	}
}

func (r *Router) stepLink(l *link, message proto.Message) {
	switch m := message.(type) {
	case *mail.Sent:
		if r.scheduler.Sent(r.now, l.Link, m); l.route != nil {
			l.route.RoundTrip = l.RoundTrip
			r.shed(l)
		}
	case *mail.Repair:
		l.Repair(r.now, m.GetRepairs())
	case *mail.Answer:
		if !l.Answer(r.now, m.GetControl(), fair.Rank(m.GetRank())) {
			r.SendOn(l.Number, mail.Peer, &messages.Disconnected{Reason: "the peer has asked for more than its link can carry"})
			r.removeLink(l)
		}
	case *mail.Beacons:
		if l.route != nil {
			r.routes.Hear(r.now, l.route, m.GetPacked(), m.GetDistances())
		}
	case *messages.Heard:
		r.hear(l, m.GetControl())
	case *messages.Receipt:
		r.SendOn(l.Number, mail.Peer, m)
	case *messages.LinkDown:
		r.removeLink(l)
	}
}

func (r *Router) hear(l *link, m *messages.Control) {
	switch {
	case m.GetFloor() != nil:
		l.SetFloor(fair.Claimed(m.GetFloor().GetRank()))
	case m.GetStem() != nil:
		r.continueStem(l, m)
	case m.GetSenders() != nil:
		if l.Senders = int(min(max(m.GetSenders().GetCount(), 1), 1<<16)); l.route != nil {
			l.route.Leaf = m.GetSenders().GetCount() == 1
		}
	case l.route != nil:
		r.routes.Change(r.now, l.route, m.GetRoutes())
	}
}

// shed asks a full link's peer to move routes off it. It asks again once the
// last move has had time to tell.
func (r *Router) shed(l *link) {
	if l.Stuck() && r.now >= l.shedAt {
		l.shedAt = r.now + 2*l.RoundTrip + 3*r.policy.SendPatience
		l.route.Shed()
	}
}

// Ready does what is due, and returns when to call it again, or zero.
func (r *Router) Ready(now time.Duration) time.Duration {
	r.now = now
	due := when.Earliest(r.routes.Advance(now), r.flushDue())
	due = when.Earliest(due, r.scheduler.Ready(now))
	r.tellRoom()
	return due
}

func (r *Router) tellRoom() {
	if r.unflushedOwn || r.released == r.told.GetReleased() && r.told.GetWaiting() == 0 {
		return
	}
	waiting, best, window := r.scheduler.Own(r.carriers)
	if r.released != r.told.GetReleased() || uint64(waiting) != r.told.GetWaiting() {
		r.told = &mail.Room{Released: r.released, Waiting: uint64(waiting), Best: uint32(best), Window: uint64(window)}
		r.Send(mail.Ledger, r.told)
	}
}

// Succeed takes over the links of a router that has panicked.
func (r *Router) Succeed(failed *Router) {
	for _, l := range failed.links.All {
		if l.Owes() {
			r.closeUnanswered(l.Number)
			continue
		}
		up := proto.CloneOf(l.up)
		up.Again = true
		r.addLink(up)
	}
}

// closeUnanswered ends a link whose peer might wait for ever for an answer.
func (r *Router) closeUnanswered(link uint64) {
	r.SendOn(link, mail.Peer, &messages.Disconnected{Reason: "the link's answers were lost in a restart"})
}

func (r *Router) addLink(m *messages.LinkUp) {
	if r.links.Get(m.GetLink()) != nil {
		return
	}
	l := &link{Link: r.scheduler.AddLink(m.GetLink(), m.GetPacing()), up: m}
	if r.links.Add(l.Number, l); m.GetRouting() {
		l.route = r.routes.AddLink(l.Number, m.GetAgain())
		l.route.Shares = m.GetSharing()
	} else {
		r.bare++
	}
	if r.largest = min(r.largest, int(m.GetMaxTransactionSize())); m.GetAgain() {
		r.Send(mail.Ledger, &mail.Full{Link: l.Number})
	}
}

func (r *Router) removeLink(gone *link) {
	r.links.Remove(gone.Number)
	if r.scheduler.RemoveLink(gone.Link); gone.route != nil {
		r.routes.RemoveLink(r.now, gone.route)
	} else {
		r.bare--
	}
	r.carriers = slices.DeleteFunc(r.carriers, func(l *schedule.Link) bool { return l == gone.Link })
	r.largest = r.policy.MaxTransactionSize
	for _, l := range r.links.All {
		r.largest = min(r.largest, int(l.up.GetMaxTransactionSize()))
	}
}

func (r *Router) routing(number uint64) *routing.Link {
	if l := r.links.Get(number); l != nil {
		return l.route
	}
	return nil
}
