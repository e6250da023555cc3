package supervisor

import (
	"time"

	"github.com/asynkron/protoactor-go/actor"
	"google.golang.org/protobuf/proto"

	"github.com/strokkur/strokkur/messages"
)

// The decoder and the fragmenter are restarted for ever: at once the first few
// times, and then after a pause that doubles, until one has stayed up for calm.
const (
	promptRestarts               = 3
	firstRestart, slowestRestart = 10 * time.Millisecond, time.Second
	calm                         = time.Second
)

// child is the decoder or the fragmenter.
type child struct {
	pid       *actor.PID
	failures  int // in a row
	restarted time.Duration
	due       time.Duration // when to restart it; zero while it runs
	unhandled proto.Message // the host's message that it failed on
}

func (c *child) fail(now time.Duration, message any) {
	if c.due == 0 && now-c.restarted >= calm {
		c.failures = 0
	}
	c.failures++
	c.due = max(now, 1)
	if c.failures > promptRestarts {
		c.due += min(firstRestart<<min(c.failures-promptRestarts-1, 10), slowestRestart)
	}
	switch m := message.(type) {
	case *messages.Submission:
		c.unhandled = m
	case *messages.Flush:
		c.unhandled = m
	}
}

// HandleFailure implements actor.SupervisorStrategy. A peer actor's panic ends
// its link, without blame; the other links notice nothing.
func (s *supervisor) HandleFailure(_ *actor.ActorSystem, parent actor.Supervisor, failed *actor.PID, _ *actor.RestartStatistics, _, message any) {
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
	for _, c := range s.children() {
		if c.pid.Equal(failed) {
			c.fail(s.env.Clock.Now(), message)
		}
	}
	s.restartDue(ctx)
	s.step(ctx, func(now time.Duration) {
		s.table.Ended(now, &messages.LinkEnded{Link: link, Reason: errPanicked.Error()})
	})
}

func (s *supervisor) children() [2]*child { return [2]*child{&s.decoder, &s.fragmenter} }

// restartDue restarts the children whose pause is over, and tells them again
// what they have forgotten.
func (s *supervisor) restartDue(ctx actor.Context) {
	parent, ok := ctx.(actor.Supervisor)
	now := s.env.Clock.Now()
	for _, c := range s.children() {
		if !ok || s.stopping || c.due == 0 || c.due > now {
			continue
		}
		parent.RestartChildren(c.pid)
		if c == &s.fragmenter && s.expected != nil {
			ctx.Send(c.pid, s.expected)
		}
		if c.unhandled != nil {
			ctx.Send(c.pid, c.unhandled)
		}
		c.restarted, c.due, c.unhandled = now, 0, nil
		for _, link := range s.table.Working() {
			ctx.Send(s.peers[link], admitted)
		}
	}
}
