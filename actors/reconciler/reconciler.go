// Package reconciler is the actor that keeps a node's ledger. It is part of a
// node, not an API for hosts.
package reconciler

import (
	"time"

	"github.com/asynkron/protoactor-go/actor"
	"google.golang.org/protobuf/proto"

	"github.com/strokkur/strokkur/internal/base/env"
	"github.com/strokkur/strokkur/internal/delivery/host"
	"github.com/strokkur/strokkur/internal/delivery/ledger"
	"github.com/strokkur/strokkur/messages"
)

// reconciler outlives a restart, because losing the ledger would lose a
// transaction or deliver one twice.
type reconciler struct {
	env    *env.Env
	hooks  host.Hooks
	post   env.Post
	alarm  *env.Alarm
	batch  env.Batch
	lag    env.Lag
	ledger *ledger.Ledger
}

// Props describes a node's reconciler.
func Props(e *env.Env, hooks host.Hooks) *actor.Props {
	r := &reconciler{env: e, hooks: hooks, ledger: ledger.New(&e.Policy, hooks.Validate != nil, e.Stats, e.Log, e.NewRand())}
	return e.BatchedProps(env.Reconciler, &r.batch, func() actor.Actor { return r })
}

func (r *reconciler) Receive(ctx actor.Context) {
	r.post.Find(r.env, ctx)
	now := r.env.Clock.Now()
	switch m := ctx.Message().(type) {
	case *actor.Started:
		r.alarm = r.env.NewAlarm(ctx.Self())
	case *actor.Restarting:
		r.alarm.Stop()
		r.ledger.Recover(now)
		return
	case *actor.Stopping, *actor.Stopped:
		r.alarm.Stop()
		return
	case *messages.Tick:
		r.alarm.Rang()
	case *messages.LinkUp:
		r.post.AddLink(r.env, m)
	case *messages.LinkDown:
		r.post.RemoveLink(m.GetLink())
	}
	if m, ok := ctx.Message().(proto.Message); ok {
		r.ledger.Step(now, m)
	}
	if r.batch.Ends() {
		r.act(now)
	}
}

func (r *reconciler) act(now time.Duration) {
	r.ledger.Lag = r.lag.At(r.env, now)
	ready := r.ledger.Ready(now)
	r.alarm.By(ready.Due)
	r.post.Deliver(&r.ledger.Tray)
	if ready.Delivery != nil {
		r.hooks.Deliver(ready.Delivery)
	}
	for _, given := range ready.Abandoned {
		r.env.Stats.Abandoned.Add(1)
		r.hooks.Abandoned(given)
	}
	if len(ready.Confirmed) > 0 {
		r.hooks.Confirmed(ready.Confirmed)
	}
	for _, report := range ready.Reports {
		r.hooks.Report(report)
	}
}
