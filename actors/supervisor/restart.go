package supervisor

import (
	"slices"
	"time"

	"github.com/asynkron/protoactor-go/actor"

	"github.com/strokkur/strokkur/actors/decoder"
	"github.com/strokkur/strokkur/actors/fragmenter"
	"github.com/strokkur/strokkur/actors/reconciler"
	"github.com/strokkur/strokkur/actors/router"
	"github.com/strokkur/strokkur/actors/validator"
	"github.com/strokkur/strokkur/internal/base/env"
	"github.com/strokkur/strokkur/messages"
)

// The stages are restarted for ever: at once the first few
// times, and then after a pause that doubles, until one has stayed up for calm.
const (
	promptRestarts               = 3
	firstRestart, slowestRestart = 10 * time.Millisecond, time.Second
	calm                         = time.Second
)

// child is one of the stages.
type child struct {
	role      env.Role
	pid       *actor.PID
	failures  int // in a row
	restarted time.Duration
	due       time.Duration // when to restart it; zero while it runs
}

func (c *child) fail(now time.Duration) {
	if c.due == 0 && now-c.restarted >= calm {
		c.failures = 0
	}
	c.failures++
	c.due = max(now, 1)
	if c.failures > promptRestarts {
		c.due += min(firstRestart<<min(c.failures-promptRestarts-1, 10), slowestRestart)
	}
}

// HandleFailure implements actor.SupervisorStrategy. A peer actor's panic ends
// its link, without blame; the other links notice nothing.
func (s *supervisor) HandleFailure(_ *actor.ActorSystem, parent actor.Supervisor, failed *actor.PID, _ *actor.RestartStatistics, _, _ any) {
	ctx, ok := parent.(actor.Context)
	if !ok || s.stopping {
		return
	}
	var link uint64
	for number, pid := range s.peers {
		if pid.Equal(failed) {
			link = number
		}
	}
	for _, c := range s.stages {
		if c.pid.Equal(failed) {
			c.fail(s.env.Clock.Now())
		}
	}
	s.restartDue(ctx)
	s.step(ctx, func(now time.Duration) {
		s.table.Ended(now, &messages.LinkEnded{Link: link, Reason: errPanicked.Error()})
	})
}

func (s *supervisor) spawnStages(ctx actor.Context) {
	spawn := func(role env.Role, props *actor.Props) {
		pid, _ := ctx.SpawnNamed(props, string(role)) // The name is ours alone, so it is free.
		s.stages = append(s.stages, &child{role: role, pid: pid})
	}
	validated := s.hooks.Validate != nil
	spawn(env.Decoder, decoder.Props(s.env))
	spawn(env.Fragmenter, fragmenter.Props(s.env, validated))
	spawn(env.Reconciler, reconciler.Props(s.env, s.hooks))
	if validated {
		spawn(env.Validator, validator.Props(s.env, s.hooks))
	}
	spawn(env.Router, router.Props(s.env))
}

func (s *supervisor) stage(role env.Role) *actor.PID {
	return s.stages[slices.IndexFunc(s.stages, func(c *child) bool { return c.role == role })].pid
}

// restartDue restarts the children whose pause is over, and tells them again
// what they have forgotten.
func (s *supervisor) restartDue(ctx actor.Context) {
	parent, ok := ctx.(actor.Supervisor)
	now := s.env.Clock.Now()
	for _, c := range s.stages {
		if !ok || s.stopping || c.due == 0 || c.due > now {
			continue
		}
		parent.RestartChildren(c.pid)
		if c.role == env.Reconciler && s.expected != nil {
			ctx.Send(c.pid, s.expected)
		}
		c.restarted = now
		c.due = 0
		for _, link := range s.table.Working() {
			ctx.Send(s.peers[link], admitted)
		}
	}
}
