// Package relay is the router. It decides whether a link pushes, codes or offers
// a transaction, by the routes of package routing. Package schedule then decides when.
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
	bare      int // the links that do not route
	longest   int // the size of the longest transaction that could have followed a route, and at least a fragment's
	routes    *routing.Table
	scheduler *schedule.Scheduler
	gathering
	beginnings
	stems
	own
}

type link struct {
	*schedule.Link
	up     *messages.LinkUp
	narrow bool
	route  *routing.Link // nil if the link does not route
	slot   uint32        // where its share of the places begins
	shedAt time.Duration
	// stemBytes paces the stems that are passed on for the peer.
	stemBytes when.Bucket
}

// New returns a router without links, whose upload is capped at so many bits per second, or not at all.
func New(now time.Duration, p *policy.Policy, bits int, counters *stats.Node, rng *rand.Rand) *Router {
	r := &Router{policy: p, stats: counters, longest: p.FragmentSize, routes: routing.New(p, rng), stems: stems{rng: rng}}
	r.scheduler = schedule.New(p, counters, &r.Tray)
	r.scheduler.NextStemLink = r.nextStemLink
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
		r.withdraw((*fragment.Key)(m.GetKey()))
	case *mail.Restored:
		for _, key := range m.GetKeys() {
			r.scheduler.Restore((*fragment.Key)(key))
		}
	case *mail.Cap:
		r.scheduler.SetCap(now, int(m.GetBitsPerSecond()))
	case *mail.Overtaken:
		for i, number := range m.GetLinks() {
			if l := r.routing(number); l != nil {
				l.Overtaken(int(m.GetCounts()[i]))
			}
		}
	case *messages.LinkUp:
		r.addLink(m)
	case interface{ GetLink() uint64 }:
		if l := r.links.Get(m.GetLink()); l != nil {
			r.stepLink(l, message)
		}
	}
}

func (r *Router) relay(m *mail.Relay) {
	r.scheduler.Bar = fair.Rank(m.GetBar())
	r.released = m.GetReleased()
	r.routes.Refusing = m.GetRefusing()
	r.relayFresh(m.GetFresh())
	for _, hidden := range m.GetHidden() {
		r.startStem(hidden)
	}
	for _, hidden := range m.GetRaisedStems() {
		for _, l := range r.links.All {
			l.RaiseStem((*fragment.Key)(hidden.GetKey()), fair.Rank(hidden.GetRank()))
		}
	}
	for _, key := range m.GetRecalled() {
		for _, l := range r.links.All {
			l.RecallStem((*fragment.Key)(key))
		}
	}
	for _, aged := range m.GetAged() {
		r.scheduler.Restore((*fragment.Key)(aged.GetKey()))
	}
	r.aged = append(r.aged, m.GetAged()...)
	r.raised = append(r.raised, m.GetRaised()...)
	for _, u := range m.GetUnrelayed() {
		r.routes.Weigh(r.now, fragment.Tag(u.GetTag()), r.routing(u.GetSource()), u.GetPushed())
	}
}

func (r *Router) withdraw(key *fragment.Key) {
	if r.scheduler.WithdrawalsFull() {
		r.code()
		r.flush()
	}
	r.scheduler.Withdraw(r.now, key)
}

func (r *Router) stepLink(l *link, message proto.Message) {
	switch m := message.(type) {
	case *mail.Sent:
		r.scheduler.Sent(r.now, l.Link, m)
		if l.route != nil {
			l.route.RoundTrip = l.RoundTrip
			r.shed(l)
		}
	case *mail.Repair:
		l.Repair(r.now, m.GetRepairs())
	case *mail.Wanted:
		l.Want(r.now, m.GetIdentifiers())
	case *mail.Outgoing:
		l.Send(r.now, m)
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
		return
	}
	if l.Overdrawn() {
		r.SendOn(l.Number, mail.Peer, &messages.Disconnected{Reason: "the peer has asked for far more than it reads"})
		r.removeLink(l)
	}
}

func (r *Router) hear(l *link, m *messages.Control) {
	switch {
	case m.GetFloor() != nil:
		l.SetFloor(m.GetFloor())
	case m.GetStem() != nil:
		r.continueStem(l, m)
	case m.GetSenders() != nil:
		count := m.GetSenders().GetCount()
		l.Senders = int(min(max(count, 1), 1<<16))
		l.slot = m.GetSenders().GetSlot()
		if l.route != nil {
			l.route.Leaf = count == 1
		}
	case l.route != nil:
		r.routes.Change(r.now, l.route, m.GetRoutes())
	}
}

// shed asks a full link's peer to move routes off it. It asks again once the
// last move has had time to tell.
func (r *Router) shed(l *link) {
	if l.Stuck() && r.now >= l.shedAt && !l.route.Leaf {
		l.shedAt = r.now + 2*l.RoundTrip + 3*r.policy.SendPatience
		l.route.Shed()
	}
}

// SetLag takes how long the router's work waits for the processor.
func (r *Router) SetLag(lag time.Duration) { r.scheduler.Lag = lag }

// Ready does what is due, and returns when to call it again, or zero.
func (r *Router) Ready(now time.Duration) time.Duration {
	r.now = now
	due := when.Earliest(r.routes.Advance(now), r.flushDue())
	due = when.Earliest(due, r.scheduler.Ready(now))
	r.tellRoom()
	return due
}

func (r *Router) addLink(m *messages.LinkUp) {
	if r.links.Get(m.GetLink()) != nil {
		return
	}
	if m.GetAgain() {
		// Either end may be waiting for a message that was lost in the panic.
		r.SendOn(m.GetLink(), mail.Peer, &messages.Disconnected{Reason: "the link's messages were lost in a restart"})
		return
	}
	l := &link{Link: r.scheduler.AddLink(m), up: m, narrow: int(m.GetMaxTransactionSize()) < r.policy.MaxTransactionSize}
	r.links.Add(l.Number, l)
	r.told = nil // The link may be new because the ledger has restarted, and lost our last word.
	if !m.GetRouting() {
		r.bare++
		return
	}
	l.route = r.routes.AddLink(l.Number)
	l.route.Shares = m.GetSharing()
	l.route.Narrow = !l.fits(r.longest)
}

func (r *Router) removeLink(gone *link) {
	r.links.Remove(gone.Number)
	r.scheduler.RemoveLink(gone.Link)
	r.carriers = slices.DeleteFunc(r.carriers, func(l *schedule.Link) bool { return l == gone.Link })
	if gone.route == nil {
		r.bare--
		return
	}
	r.routes.RemoveLink(r.now, gone.route)
}

func (r *Router) routing(number uint64) *routing.Link {
	if l := r.links.Get(number); l != nil {
		return l.route
	}
	return nil
}
