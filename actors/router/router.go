// Package router is the actor that passes fragments on: it pushes them down
// their routes, and gives them to the links' encoders. It is part of a node,
// not an API for hosts.
package router

import (
	"time"

	"github.com/asynkron/protoactor-go/actor"

	"github.com/strokkur/strokkur/internal/base/env"
	"github.com/strokkur/strokkur/internal/base/mail"
	"github.com/strokkur/strokkur/internal/base/table"
	"github.com/strokkur/strokkur/internal/delivery/routing"
	"github.com/strokkur/strokkur/messages"
)

type router struct {
	env    *env.Env
	stages env.Stages
	alarm  *env.Alarm
	now    time.Duration // when the present message was taken
	links  table.Links[link]
	routes *routing.Table
	relay
	pusher
}

type link struct {
	number        uint64
	peer, encoder env.Address
	route         *routing.Link // nil if the link does not route
	offers        []byte        // keys of long transactions that it is not pushed or named
}

// Props describes a node's router.
func Props(e *env.Env) *actor.Props {
	return e.Props(env.Router, func() actor.Actor { return &router{env: e, routes: routing.New(&e.Policy, e.NewRand())} })
}

func (r *router) Receive(ctx actor.Context) {
	r.stages.Find(r.env, ctx)
	r.now = r.env.Clock.Now()
	switch m := ctx.Message().(type) {
	case *messages.Fragments:
		r.gather(m)
	case *messages.Tick:
		r.alarm.Rang()
	case *messages.Receipt:
		if l := r.links.Get(m.GetLink()); l != nil {
			l.peer.Send(m)
		}
	case *messages.LinkUp:
		r.addLink(m)
	case *messages.LinkDown:
		if l := r.links.Remove(m.GetLink()); l != nil && l.route != nil {
			r.routes.RemoveLink(r.now, l.route)
		}
	case *actor.Started:
		r.alarm = r.env.NewAlarm(ctx.Self())
	case *actor.Stopping, *actor.Restarting:
		r.alarm.Stop()
		return
	default:
		r.learn(ctx)
	}
	r.alarm.By(r.routes.Advance(r.now))
	r.alarm.By(r.pushDue())
	r.alarm.By(r.relayDue())
}

// learn takes the messages that change routes.
func (r *router) learn(ctx actor.Context) {
	switch m := ctx.Message().(type) {
	case *mail.Beacons:
		if l := r.routing(m.GetLink()); l != nil {
			r.routes.Hear(r.now, l, m.GetPacked())
		}
	case *messages.Heard:
		switch l, senders := r.routing(m.GetLink()), m.GetControl().GetSenders(); {
		case l == nil:
		case senders != nil:
			l.Leaf = senders.GetCount() == 1
		default:
			r.routes.Change(r.now, l, m.GetControl().GetRoutes())
		}
	case *mail.Strained:
		if l := r.routing(m.GetLink()); l != nil {
			r.routes.Shed(r.now, l)
		}
	case *mail.Overtaken:
		for i, number := range m.GetLinks() {
			if l := r.routing(number); l != nil {
				l.Overtaken(int(m.GetCounts()[i]))
			}
		}
	}
}

func (r *router) addLink(m *messages.LinkUp) {
	if r.links.Get(m.GetLink()) != nil {
		return
	}
	l := &link{number: m.GetLink(), peer: r.env.Address(m.GetPeer()), encoder: r.env.Address(m.GetEncoder())}
	if r.links.Add(l.number, l); m.GetRouting() {
		l.route = r.routes.AddLink(l.number, m.GetAgain())
	}
}

func (r *router) routing(number uint64) *routing.Link {
	if l := r.links.Get(number); l != nil {
		return l.route
	}
	return nil
}
