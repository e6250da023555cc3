// Package validator is the actor that calls the host's validator for the
// ledger. It is part of a node, not an API for hosts.
package validator

import (
	"time"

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
	if m, ok := ctx.Message().(*mail.Calls); ok {
		v.stages.Find(v.env, ctx)
		for _, c := range m.GetCalls() {
			v.call(c)
		}
	}
}

// call runs the host's validator outside the actor.
func (v *validator) call(c *mail.Call) {
	e, validate, ledger := v.env, v.hooks.Validate, v.stages.Reconciler
	v.hooks.Execute(func() {
		call := &host.Call{Transaction: c.GetTransaction(), Local: len(c.GetPeerId()) == 0, Age: time.Duration(c.GetAge()), Waited: time.Duration(c.GetWaited())}
		copy(call.Peer[:], c.GetPeerId())
		verdict := host.Judge(e.ReportPanic, func() host.Verdict { return validate(call) })
		notes := call.Notes()
		ledger.Send(&mail.Returned{Call: c.GetNumber(), Verdict: uint32(verdict), WaitsFor: notes.WaitsFor, Provides: notes.Provides, Rank: uint32(notes.Rank)})
	})
}
