// Package encoder is the actor that makes one link's datagrams. It is part of
// a node, not an API for hosts.
package encoder

import (
	"github.com/asynkron/protoactor-go/actor"

	"github.com/strokkur/strokkur/internal/base/env"
	"github.com/strokkur/strokkur/internal/base/mail"
	"github.com/strokkur/strokkur/internal/codec/coding"
	"github.com/strokkur/strokkur/messages"
)

// Window is not used. It stays because it was released.
const Window = 64

type encoder struct {
	env     *env.Env
	alarm   *env.Alarm
	peer    env.Address
	encoder *coding.Encoder
}

// Props describes a link's encoder, a child of its peer actor.
func Props(e *env.Env, link coding.Link, peer env.Address) *actor.Props {
	return e.Props(env.Encoder, func() actor.Actor {
		return &encoder{env: e, peer: peer, encoder: coding.NewEncoder(&e.Policy, link, e.NewRand())}
	})
}

func (e *encoder) Receive(ctx actor.Context) {
	now := e.env.Clock.Now()
	switch m := ctx.Message().(type) {
	case *mail.Parcel:
		e.encoder.Take(now, m)
	case *messages.Feedback:
		e.encoder.Feedback(now, m)
	case *mail.Pace:
		e.encoder.SetUplinkFull(m.GetFull())
	case *messages.Tick:
		e.alarm.Rang()
	case *messages.Rate:
		e.encoder.SetRate(m.GetRate())
		e.encoder.SetNetRate(m.GetNet())
	case *messages.Senders:
		e.encoder.SetSenders(m)
	case *actor.Started:
		e.alarm = e.env.NewAlarm(ctx.Self())
	case *actor.Stopping, *actor.Restarting:
		e.alarm.Stop()
		return
	default:
		return
	}
	packed, due := e.encoder.Ready(now)
	e.alarm.By(due)
	if packed != nil {
		e.peer.Send(packed)
	}
}
