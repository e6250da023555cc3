// Package validator is the actor that has transactions judged by the host's
// validator. It is part of a node, not an API for hosts.
package validator

import (
	"github.com/asynkron/protoactor-go/actor"

	"github.com/strokkur/strokkur/internal/base/env"
	"github.com/strokkur/strokkur/internal/base/mail"
	"github.com/strokkur/strokkur/internal/delivery/host"
	"github.com/strokkur/strokkur/internal/delivery/validation"
	"github.com/strokkur/strokkur/messages"
	"github.com/strokkur/strokkur/transport"
)

type validator struct {
	env    *env.Env
	hooks  host.Hooks
	stages env.Stages
	self   env.Address
	queue  *validation.Queue
}

// Props describes a node's validator actor. Its queue outlives a restart,
// because the host may have acted on a verdict that is still on its way.
func Props(e *env.Env, hooks host.Hooks) *actor.Props {
	queue := validation.New(e.Policy)
	return e.Props(env.Validator, func() actor.Actor { return &validator{env: e, hooks: hooks, queue: queue} })
}

func (v *validator) Receive(ctx actor.Context) {
	v.stages.Find(v.env, ctx)
	switch m := ctx.Message().(type) {
	case *mail.Cases:
		for _, c := range m.GetCases() {
			v.queue.Add(c)
		}
	case *mail.Returned:
		v.queue.Returned(m)
	case *messages.LinkDown:
		v.queue.RemoveLink(m.GetLink())
	case *actor.Started:
		v.self = v.env.Address(ctx.Self().GetId())
	default:
		return
	}
	for c := v.queue.Next(); c != nil; c = v.queue.Next() {
		v.call(c)
	}
	if rulings := v.queue.Rulings(); rulings != nil {
		v.stages.Reconciler.Send(rulings)
	}
}

// call runs the host's validator outside the actor.
func (v *validator) call(c *mail.Case) {
	e, validate, self := v.env, v.hooks.Validate, v.self
	v.hooks.Execute(func() {
		verdict := host.Judge(e, func() host.Verdict { return validate(c.GetTransaction(), transport.ID(c.GetPeerId())) })
		self.Send(&mail.Returned{Call: c.GetNumber(), Verdict: uint32(verdict)})
	})
}
