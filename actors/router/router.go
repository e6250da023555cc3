// Package router is the actor that passes transactions on to the links. It is
// part of a node, not an API for hosts.
package router

import (
	"github.com/asynkron/protoactor-go/actor"
	"google.golang.org/protobuf/proto"

	"github.com/strokkur/strokkur/internal/base/env"
	"github.com/strokkur/strokkur/internal/base/mail"
	"github.com/strokkur/strokkur/internal/delivery/relay"
	"github.com/strokkur/strokkur/messages"
)

// router outlives a restart, but for its relay.Router.
type router struct {
	env    *env.Env
	post   env.Post
	alarm  *env.Alarm
	batch  env.Batch
	lag    env.Lag
	cap    int // bits per second
	router *relay.Router
}

// Props describes a node's router.
func Props(e *env.Env) *actor.Props {
	r := &router{env: e, cap: e.Policy.MaxUpload}
	return e.BatchedProps(env.Router, &r.batch, func() actor.Actor { return r })
}

func (r *router) Receive(ctx actor.Context) {
	r.post.Find(r.env, ctx)
	now := r.env.Clock.Now()
	switch m := ctx.Message().(type) {
	case *actor.Started:
		r.start(ctx)
	case *actor.Stopping, *actor.Stopped, *actor.Restarting:
		r.alarm.Stop()
		return
	case *messages.Tick:
		r.alarm.Rang()
	case *mail.Cap:
		r.cap = int(m.GetBitsPerSecond())
	case *messages.LinkUp:
		r.post.AddLink(r.env, m)
	case *messages.LinkDown:
		r.post.RemoveLink(m.GetLink())
	}
	if m, ok := ctx.Message().(proto.Message); ok {
		r.router.Step(now, m)
	}
	if r.batch.Ends() {
		r.router.SetLag(r.lag.At(r.env, now))
		r.alarm.By(r.router.Ready(now))
		r.post.Deliver(&r.router.Tray)
	}
}

// start begins without links. After a panic, each is introduced again, and is then reopened.
func (r *router) start(ctx actor.Context) {
	restarted := r.router != nil
	r.alarm = r.env.NewAlarm(ctx.Self())
	r.router = relay.New(r.env.Clock.Now(), &r.env.Policy, r.cap, r.env.Stats, r.env.NewRand())
	if restarted {
		r.router.Send(mail.Ledger, &mail.StemsLeft{All: true})
	}
}
