// Package validator is the actor that has transactions judged by the host's
// validator. It is part of a node, not an API for hosts.
package validator

import (
	"time"

	"github.com/asynkron/protoactor-go/actor"

	"github.com/strokkur/strokkur/internal/base/env"
	"github.com/strokkur/strokkur/internal/base/mail"
	"github.com/strokkur/strokkur/internal/delivery/host"
	"github.com/strokkur/strokkur/internal/delivery/validation"
	"github.com/strokkur/strokkur/messages"
)

// warnInterval is the least time between two warnings of timeouts.
const warnInterval = 10 * time.Second

type validator struct {
	env    *env.Env
	hooks  host.Hooks
	stages env.Stages
	self   env.Address
	alarm  *env.Alarm
	queue  *validation.Queue
	warnAt time.Duration
}

// Props describes a node's validator actor. Its queue outlives a restart,
// because the host may have acted on a verdict that is still on its way.
func Props(e *env.Env, hooks host.Hooks) *actor.Props {
	queue := validation.New(e.Policy)
	return e.Props(env.Validator, func() actor.Actor { return &validator{env: e, hooks: hooks, queue: queue} })
}

func (v *validator) Receive(ctx actor.Context) {
	v.stages.Find(v.env, ctx)
	now := v.env.Clock.Now()
	switch m := ctx.Message().(type) {
	case *mail.Cases:
		for _, c := range m.GetCases() {
			v.queue.Add(c)
		}
		for _, number := range m.GetHurried() {
			v.queue.Hurry(number)
		}
	case *mail.Returned:
		v.queue.Returned(now, m)
	case *mail.Changed:
		if v.queue.Provide(m.GetProvides()); m.GetAll() {
			v.queue.StateChanged()
		}
	case *messages.LinkDown:
		v.queue.RemoveLink(m.GetLink())
	case *messages.Tick:
		v.alarm.Rang()
	case *actor.Started:
		v.self, v.alarm = v.env.Address(ctx.Self().GetId()), v.env.NewAlarm(ctx.Self())
	case *actor.Stopping, *actor.Restarting:
		v.alarm.Stop()
		return
	default:
		return
	}
	v.advance(now)
}

func (v *validator) advance(now time.Duration) {
	v.queue.Advance(now)
	for c, call := v.queue.Next(now); c != nil; c, call = v.queue.Next(now) {
		v.call(c, call)
	}
	v.alarm.By(v.queue.Due(now))
	if rulings := v.queue.Rulings(); rulings != nil {
		v.stages.Reconciler.Send(rulings)
	}
	if v.queue.Timeouts > 0 {
		total := v.env.Stats.ValidatorTimeouts.Add(uint64(v.queue.Timeouts))
		if v.queue.Timeouts = 0; now >= v.warnAt {
			v.warnAt = now + warnInterval
			v.env.Log.Warn("the validator did not answer in time, so the transaction will be judged again",
				"timeout", v.env.Policy.ValidatorTimeout.String(), "timeouts_so_far", total)
		}
	}
}

// call runs the host's validator outside the actor.
func (v *validator) call(c *mail.Case, number uint64) {
	e, validate, self := v.env, v.hooks.Validate, v.self
	v.hooks.Execute(func() {
		call := &host.Call{Transaction: c.GetTransaction(), Local: c.GetLink() == 0}
		copy(call.Peer[:], c.GetPeerId())
		returned := &mail.Returned{Call: number, Verdict: uint32(host.Judge(e, func() host.Verdict { return validate(call) }))}
		returned.WaitsFor, returned.Provides = call.Names()
		self.Send(returned)
	})
}
