// Package router is the actor that passes fragments on to the links' encoders.
// It is part of a node, not an API for hosts.
package router

import (
	"time"

	"github.com/asynkron/protoactor-go/actor"

	"github.com/strokkur/strokkur/internal/base/env"
	"github.com/strokkur/strokkur/internal/base/table"
	"github.com/strokkur/strokkur/messages"
)

type router struct {
	env    *env.Env
	stages env.Stages
	alarm  *env.Alarm
	now    time.Duration // when the present message was taken
	links  table.Links[link]
	relay
}

type link struct{ peer, encoder env.Address }

// Props describes a node's router.
func Props(e *env.Env) *actor.Props {
	return e.Props(env.Router, func() actor.Actor { return &router{env: e} })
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
		if r.links.Get(m.GetLink()) == nil {
			r.links.Add(m.GetLink(), &link{r.env.Address(m.GetPeer()), r.env.Address(m.GetEncoder())})
		}
	case *messages.LinkDown:
		r.links.Remove(m.GetLink())
	case *actor.Started:
		r.alarm = r.env.NewAlarm(ctx.Self())
	case *actor.Stopping, *actor.Restarting:
		r.alarm.Stop()
		return
	default:
		return
	}
	r.alarm.By(r.relayDue())
}
