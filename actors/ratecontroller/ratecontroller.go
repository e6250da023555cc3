// Package ratecontroller is the actor that turns one link's loss reports into
// its encoder's rates. It is part of a node, not an API for hosts.
package ratecontroller

import (
	"github.com/asynkron/protoactor-go/actor"

	"github.com/strokkur/strokkur/internal/base/env"
	"github.com/strokkur/strokkur/internal/base/stats"
	"github.com/strokkur/strokkur/internal/codec/control"
	"github.com/strokkur/strokkur/messages"
)

type rateController struct {
	clock      env.Clock
	controller *control.Controller
	net        *control.Net
	encoder    env.Address
	stats      *stats.Link
}

// Props describes a link's rate controller.
func Props(e *env.Env, encoder env.Address, link *stats.Link) *actor.Props {
	return e.Props(env.RateController, func() actor.Actor {
		link.Rate.Store(e.Policy.InitialRate)
		link.NetRate.Store(e.Policy.NetPayloads)
		return &rateController{e.Clock, control.New(&e.Policy), control.NewNet(&e.Policy), encoder, link}
	})
}

func (r *rateController) Receive(ctx actor.Context) {
	switch m := ctx.Message().(type) {
	case *messages.Senders:
		r.controller.SetSenders(m.GetCount())
	case *messages.LossReport:
		r.controller.Observe(m.GetSent(), m.GetLost())
		r.net.Observe(r.clock.Now(), m.GetRouted(), m.GetMissed(), m.GetNeed())
		r.stats.Rate.Store(r.controller.Rate())
		r.stats.NetRate.Store(r.net.Rate())
		r.encoder.Send(&messages.Rate{Rate: r.controller.Rate(), Net: r.net.Rate()})
	}
}
