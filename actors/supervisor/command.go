package supervisor

import (
	"fmt"
	"time"

	"github.com/asynkron/protoactor-go/actor"

	"github.com/strokkur/strokkur/internal/base/mail"
	"github.com/strokkur/strokkur/internal/peers/membership"
	"github.com/strokkur/strokkur/transport"
)

// obey carries out a command and answers it, unless the table will answer later.
func (s *supervisor) obey(ctx actor.Context, command *mail.Command) {
	err := errPanicked
	s.step(ctx, func(now time.Duration) { err = s.apply(now, command) })
	if err != nil || !command.GetAddPeer().GetAwaitLink() {
		s.handle.answer(command.GetNumber(), err)
	}
}

func (s *supervisor) apply(now time.Duration, command *mail.Command) error {
	switch c := command.GetKind().(type) {
	case *mail.Command_AddPeer:
		var waiter uint64
		if c.AddPeer.GetAwaitLink() {
			waiter = command.GetNumber()
		}
		return s.table.AddPeer(now, targetOf(c.AddPeer.GetTarget()), waiter)
	case *mail.Command_RemovePeer:
		return s.table.RemovePeer(now, c.RemovePeer.GetIdOrAddress())
	case *mail.Command_SetPeers:
		var targets []membership.Target
		for _, target := range c.SetPeers.GetTargets() {
			targets = append(targets, targetOf(target))
		}
		return s.table.SetPeers(now, targets)
	case *mail.Command_Ban:
		return s.table.Ban(now, transport.ID(c.Ban.GetId()), time.Duration(c.Ban.GetDurationNs()), c.Ban.GetReason())
	case *mail.Command_Unban:
		return s.table.Unban(now, transport.ID(c.Unban.GetId()))
	case *mail.Command_SetAllow:
		var ids []transport.ID
		for _, id := range c.SetAllow.GetIds() {
			ids = append(ids, transport.ID(id))
		}
		s.table.SetAllow(now, ids)
		return nil
	}
	return fmt.Errorf("command %T is not known", command.GetKind())
}

func targetOf(target *mail.Target) membership.Target {
	return membership.Target{ID: transport.ID(target.GetId()), Address: target.GetAddress()}
}

// connect gives the table an inbound link, or the outcome of a dial.
func (s *supervisor) connect(ctx actor.Context, m *mail.Connected) {
	c := s.handle.claim(m.GetClaim())
	taken := s.step(ctx, func(now time.Duration) {
		if m.GetDial() == 0 {
			s.table.Accepted(now, c.link)
		} else {
			s.table.Dialled(now, m.GetDial(), c.link, c.err)
		}
	})
	if !taken {
		c.refuse(errPanicked)
	}
}
