// Package supervisor is the parent of a node's stages and of the
// peer actor of each link. It is a shell round the table that decides which
// links the node has, and it restarts the actors that panic.
package supervisor

import (
	"errors"
	"fmt"
	"time"

	"github.com/asynkron/protoactor-go/actor"

	"github.com/strokkur/strokkur/actors/peer"
	"github.com/strokkur/strokkur/internal/base/env"
	"github.com/strokkur/strokkur/internal/base/mail"
	"github.com/strokkur/strokkur/internal/base/when"
	"github.com/strokkur/strokkur/internal/delivery/host"
	"github.com/strokkur/strokkur/internal/peers/membership"
	"github.com/strokkur/strokkur/messages"
	"github.com/strokkur/strokkur/transport"
)

var (
	errPanicked = errors.New("internal error")
	admitted    = &messages.LinkAdmitted{}
)

type supervisor struct {
	env          *env.Env
	table        *membership.Table
	handle       *Handle
	transport    transport.Transport
	hooks        host.Hooks
	save         func(membership.Saved)
	report       func(membership.Report)
	discoverable bool
	advertised   *messages.Address
	boot         uint64

	alarm             *env.Alarm
	stages            []*child
	peers             map[uint64]*actor.PID // by link
	expected          *messages.ExpectedPeers
	stopping, leaving bool // the links are closed; the actor has been told to stop
}

// Receive never panics, so the supervisor keeps its state and its children.
func (s *supervisor) Receive(ctx actor.Context) {
	if s.env.Probe != nil {
		s.guard(string(env.Supervisor), func() { s.env.Probe(env.Supervisor) })
	}
	s.guard(string(env.Supervisor), func() { s.receive(ctx) })
}

func (s *supervisor) receive(ctx actor.Context) {
	switch m := ctx.Message().(type) {
	case *actor.Started:
		s.start(ctx)
	case *messages.Tick:
		s.alarm.Rang()
		s.restartDue(ctx)
		s.step(ctx, func(time.Duration) {})
	case *mail.Command:
		s.obey(ctx, m)
	case *mail.Connected:
		s.connect(ctx, m)
	case *mail.Shut:
		s.shut(ctx)
	case *messages.LinkGreeted:
		s.step(ctx, func(now time.Duration) { s.table.Greeted(now, m.GetLink(), m.GetHello()) })
	case *messages.LinkEnded:
		s.step(ctx, func(now time.Duration) { s.table.Ended(now, m) })
	case *messages.Heard:
		s.step(ctx, func(now time.Duration) { s.table.Heard(now, m.GetLink(), m.GetControl()) })
	case *actor.Terminated:
		s.stopWhenPeersHave(ctx)
	case *actor.Stopped:
		s.alarm.Stop()
		for _, done := range s.handle.markStopped() {
			s.guard("callback", done)
		}
	}
}

func (s *supervisor) start(ctx actor.Context) {
	s.alarm = s.env.NewAlarm(ctx.Self())
	s.spawnStages(ctx)
	s.step(ctx, func(time.Duration) {})
	s.handle.introduce(s.stage(env.Fragmenter))
}

// step gives the table one event, and does what it asks. After a panic the
// links may be in any state, so they are closed, to be dialled afresh.
func (s *supervisor) step(ctx actor.Context, event func(now time.Duration)) (taken bool) {
	if s.stopping {
		return false
	}
	now := s.env.Clock.Now()
	var actions []membership.Action
	deadline := now + slowestRestart
	advance := func() { actions, deadline = s.table.Advance(now) }
	if taken = s.change(func() { event(now); advance() }); !taken {
		s.change(func() { s.table.CloseAll(now, errPanicked.Error()); advance() })
	}
	s.perform(ctx, actions)
	for _, c := range s.stages {
		deadline = when.Earliest(deadline, c.due)
	}
	if deadline == 0 {
		s.alarm.Cancel()
	}
	s.alarm.By(deadline)
	return taken
}

// change works on the table, and publishes the result.
func (s *supervisor) change(table func()) (returned bool) {
	return s.guard(string(env.Supervisor), func() {
		table()
		s.handle.view.Store(s.table.View())
	})
}

func (s *supervisor) guard(where string, f func()) (returned bool) {
	defer func() {
		if reason := recover(); reason != nil {
			s.env.ReportPanic(where, fmt.Sprint(reason))
		}
	}()
	f()
	return true
}

func (s *supervisor) perform(ctx actor.Context, actions []membership.Action) {
	for _, action := range actions {
		if s.guard(string(env.Supervisor), func() { s.act(ctx, action) }) {
			continue
		}
		switch a := action.(type) { // The table is waiting to hear how these two went.
		case membership.Dial:
			s.handle.connected(a.Number, connection{err: errPanicked})
		case membership.Open:
			ctx.Send(ctx.Self(), &messages.LinkEnded{Link: a.Number, Reason: errPanicked.Error()})
		}
	}
}

func (s *supervisor) act(ctx actor.Context, action membership.Action) {
	switch a := action.(type) {
	case membership.Dial:
		s.transport.Dial(a.Address, func(link transport.Link, err error) { s.handle.connected(a.Number, connection{link, err}) })
	case membership.Open:
		s.peers[a.Number] = ctx.SpawnPrefix(peer.Props(s.env, peer.Config{
			Number: a.Number, Link: a.Link, Boot: s.boot, Discoverable: s.discoverable,
			Advertised: s.advertised, Stats: a.Stats,
		}), "peer")
	case membership.Admit:
		ctx.Send(s.peers[a.Number], admitted)
	case membership.Send:
		ctx.Send(s.peers[a.Number], a.Control)
	case membership.Close:
		if pid := s.peers[a.Number]; pid != nil {
			delete(s.peers, a.Number)
			ctx.Stop(pid)
		}
		a.Link.Close(a.Reason)
	case membership.Expect:
		s.expected = &messages.ExpectedPeers{Count: uint32(a.Peers)}
		ctx.Send(s.stage(env.Reconciler), s.expected)
	case membership.Report:
		s.report(a)
	case membership.Save:
		s.save(a.Saved)
	case membership.Answer:
		s.handle.answer(a.Waiter, a.Err)
	}
}

func (s *supervisor) shut(ctx actor.Context) {
	s.stopping = true
	s.alarm.Cancel()
	var actions []membership.Action
	s.change(func() { actions = s.table.Shut(s.env.Clock.Now(), ErrStopped) })
	s.perform(ctx, actions)
	s.stopWhenPeersHave(ctx)
}

// stopWhenPeersHave keeps the stages until the last peer
// actor has withdrawn from them.
func (s *supervisor) stopWhenPeersHave(ctx actor.Context) {
	if s.stopping && !s.leaving && len(ctx.Children()) <= len(s.stages)+len(s.peers) {
		s.leaving = true
		ctx.Stop(ctx.Self())
	}
}
