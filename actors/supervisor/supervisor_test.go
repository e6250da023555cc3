package supervisor_test

import (
	"errors"
	"testing"
	"time"

	"github.com/strokkur/strokkur/internal/base/env"
	"github.com/strokkur/strokkur/internal/delivery/host"
	"github.com/strokkur/strokkur/internal/peers/membership"
	"github.com/strokkur/strokkur/transport"
)

func TestNodesThatDialEachOtherKeepOneLinkAndFallSilent(t *testing.T) {
	seeded(t, 50, func(t *testing.T, s *scene) {
		a, b := s.add(), s.add()
		a.dials(a, b)
		b.dials(a, b)
		woken := 0
		a.Probe = func(role env.Role) {
			if role == env.Supervisor {
				woken++
			}
		}
		s.start(a)
		s.run(time.Duration(s.Seed) * 2 * time.Millisecond)
		s.start(b)
		s.exchange(5*time.Second, a, b)
		s.run(time.Minute)
		woken = 0
		s.run(10 * time.Minute)
		if a.logged("link up") != 1 || b.logged("link up") != 1 || a.links()[0].Outbound == b.links()[0].Outbound || woken != 0 {
			t.Errorf("an idle supervisor woke %d times, and the logs are:\n%s\n%s", woken, &a.log, &b.log)
		}
	})
}

func TestNodeThatDialsItselfIsToldSo(t *testing.T) {
	seeded(t, 5, func(t *testing.T, s *scene) {
		a := s.add()
		s.start(a)
		var outcome error
		a.Engine.AddPeer(membership.Target{Address: a.Host.Addr.String()}, func(_ transport.ID, err error) { outcome = err })
		s.run(time.Second)
		sent := a.Host.WireSent
		if s.run(time.Hour); !errors.Is(outcome, membership.ErrSelf) || a.logged("link up") != 0 || a.Host.WireSent != sent {
			t.Errorf("the caller was told %v; %d more bytes went out, and the log is:\n%s", outcome, a.Host.WireSent-sent, &a.log)
		}
	})
}

func TestKilledNodeWorksBothWaysWithinFiveSeconds(t *testing.T) {
	seeded(t, 60, func(t *testing.T, s *scene) {
		stays, killed := s.add(), s.add()
		if s.Seed%3 != 0 {
			stays.dials(killed)
		}
		if s.Seed%3 != 1 {
			killed.dials(stays)
		}
		s.start(stays, killed)
		s.exchange(5*time.Second, stays, killed)
		s.run(time.Duration(s.Seed%4) * 7 * time.Second)
		killed.Crash()
		s.run(time.Duration(s.Seed%5) * time.Second)
		s.start(killed)
		s.exchange(5*time.Second, stays, killed)
		if len(stays.links()) != 1 || stays.sanctions()+killed.sanctions() != 0 {
			t.Errorf("the logs are:\n%s\n%s", &stays.log, &killed.log)
		}
	})
}

func TestHealedPartitionIsLinkedWithinFiveSeconds(t *testing.T) {
	seeded(t, 40, func(_ *testing.T, s *scene) {
		a := s.add()
		b := s.add(a)
		s.start(a, b)
		s.exchange(time.Second, a, b)
		s.cut(a, b, true)
		if s.Seed%2 == 0 {
			s.Network.Path(a.Host, b.Host).SetCut(false)
		}
		s.run(time.Duration(s.Seed) * 1700 * time.Millisecond)
		s.cut(a, b, false)
		s.run(5 * time.Second)
		s.exchange(time.Second, a, b)
	})
}

func TestPeerIsRedialledAfterAnHourAndAtItsNewAddress(t *testing.T) {
	seeded(t, 3, func(t *testing.T, s *scene) {
		a, old, replacement := s.add(), s.add(), s.add()
		a.Config.Peers = []membership.Target{{Address: "peer.test:7400"}}
		s.Network.SetName("peer.test", old.Host)
		s.start(a)
		if s.run(time.Hour); a.logged("cannot link") != 1 || a.Engine.Status().Down[0].LastError == "" {
			t.Errorf("the log is:\n%s", &a.log)
		}
		s.start(old, replacement)
		s.exchange(5*time.Second, a, old)

		old.Stop()
		s.Network.SetName("peer.test", replacement.Host)
		s.exchange(5*time.Second, a, replacement)
	})
}

func TestSpammerIsRestartedBackedOffAndBannedAcrossACrash(t *testing.T) {
	seeded(t, 3, func(t *testing.T, s *scene) {
		a := s.add()
		spammer, honest := s.add(a), s.add(a)
		a.Validate = func(call *host.Call) host.Verdict {
			if call.Peer == spammer.ID {
				return host.Reject
			}
			return host.Accept
		}
		s.start(a, spammer, honest)
		for range 600 {
			s.submit(spammer)
			s.submit(spammer)
			s.run(100 * time.Millisecond)
		}
		for text, want := range map[string]int{"restarted a peer": 1, "backed off from a peer": 2, "banned a peer": 1} {
			if a.logged(text) != want || a.sanctions() != 4 {
				t.Fatalf("%d sanctions were counted, and the log is:\n%s", a.sanctions(), &a.log)
			}
		}
		if honest.logged("link up") != 1 {
			t.Errorf("the honest peer noticed:\n%s", &honest.log)
		}

		a.Crash()
		s.start(a)
		s.run(5 * time.Minute)
		if all := a.Engine.Status().Standings; a.linkedTo(spammer) || len(all) != 1 || all[0].Step != membership.Banned {
			t.Errorf("after a crash the standings are %+v", all)
		}
		s.exchange(time.Second, a, honest)
		s.run(4 * time.Minute)
		s.within(time.Minute, "the ban ends", func() bool { return a.linkedTo(spammer) })
	})
}

func TestFullNodeRefusesStrangersAndKeepsRoomForItsPeer(t *testing.T) {
	seeded(t, 3, func(t *testing.T, s *scene) {
		friend := s.add()
		hub := s.add(friend)
		hub.Config.MaxLinks = 4
		for range 8 {
			s.add(hub)
		}
		s.start(s.nodes[1:]...)
		s.run(time.Minute)
		s.start(friend)
		s.exchange(5*time.Second, hub, friend)
		refused := 0
		for _, n := range s.nodes[2:] {
			refused += n.logged("no room for another link")
		}
		if hub.logged("link up") != 4 || refused != 5 {
			t.Errorf("%d refusals were logged, and the hub's log is:\n%s", refused, &hub.log)
		}
	})
}

func TestMismatchNamesBothValuesOnceAtEachEnd(t *testing.T) {
	seeded(t, 10, func(t *testing.T, s *scene) {
		a := s.add()
		b := s.add(a)
		a.Policy.Network, b.Policy.Network = "left", "right"
		s.start(a, b)
		s.run(time.Minute)
		for _, n := range s.nodes {
			if n.logged("left") != 1 || n.logged("right") != 1 || n.logged("link up") != 0 || n.sanctions() != 0 {
				t.Errorf("the log is:\n%s", &n.log)
			}
		}
	})
}
