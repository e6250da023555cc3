// Package validator is the actor that calls the host's validator for the
// ledger. It is part of a node, not an API for hosts.
package validator

import (
	"github.com/asynkron/protoactor-go/actor"

	"github.com/strokkur/strokkur/internal/base/env"
	"github.com/strokkur/strokkur/internal/base/mail"
	"github.com/strokkur/strokkur/internal/delivery/host"
)

type validator struct {
	env    *env.Env
	hooks  host.Hooks
	stages env.Stages
}

// Props describes a node's validator actor.
func Props(e *env.Env, hooks host.Hooks) *actor.Props {
	return e.Props(env.Validator, func() actor.Actor { return &validator{env: e, hooks: hooks} })
}

func (v *validator) Receive(ctx actor.Context) {
	m, ok := ctx.Message().(*mail.Calls)
	if !ok {
		return
	}
	v.stages.Find(v.env, ctx)
	for calls := m.GetCalls(); len(calls) > 0; {
		length := 1
		for length < len(calls) && calls[length].GetFollows() {
			length++
		}
		v.hooks.Execute(&series{env: v.env, validate: v.hooks.Validate, ledger: v.stages.Reconciler, unmade: calls[:length]})
		calls = calls[length:]
	}
}
