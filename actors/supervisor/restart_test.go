package supervisor_test

import (
	"testing"
	"time"

	"github.com/strokkur/strokkur/internal/base/env"
	"github.com/strokkur/strokkur/internal/lab/virtual"
	"github.com/strokkur/strokkur/transport"
)

func TestSupervisorThatPanicsAtEveryMessageStillWorks(t *testing.T) {
	seeded(t, 3, func(t *testing.T, s *scene) {
		b, c := s.add(), s.add()
		a := s.add(b)
		a.Probe = func(role env.Role) {
			if role == env.Supervisor {
				panic("probe")
			}
		}
		s.start(a, b, c)
		s.exchange(time.Second, a, b)
		a.Engine.AddPeer(c.Target(), nil)
		for i := range 20 {
			a.Engine.Ban(transport.ID{1, byte(i)}, time.Hour, "", nil)
			s.run(10 * time.Millisecond)
		}
		s.exchange(5*time.Second, b, c)
		if a.Stats.Panics.Load() < 20 || a.logged("goroutine") < 20 || len(a.Engine.Status().Bans) != 20 || a.logged("link down") != 0 {
			t.Errorf("%d panics left %+v", a.Stats.Panics.Load(), a.Engine.Status())
		}
		a.Stop()
		s.within(time.Second, "its links close", func() bool { return len(b.links())+len(c.links()) == 0 })
	})
}

func TestPanicInOnePeerActorLeavesTheOtherLinksAlone(t *testing.T) {
	seeded(t, 5, func(t *testing.T, s *scene) {
		b, c := s.add(), s.add()
		a, armed := s.add(b, c), false
		a.Probe = func(role env.Role) {
			if role == env.Peer && armed {
				armed = false
				panic("probe")
			}
		}
		s.start(a, b, c)
		s.run(time.Second)
		s.exchange(time.Second, b, c)
		armed = true
		s.exchange(5*time.Second, b, c)
		if s.run(time.Minute); a.logged("link down") != 1 || a.logged("link up") != 3 || a.sanctions() != 0 {
			t.Errorf("the log is:\n%s", &a.log)
		}
	})
}

func TestEverythingIsDeliveredThroughPanicsInAnyActor(t *testing.T) {
	for _, role := range []env.Role{env.Peer, env.Encoder, env.RateController, env.Decoder, env.Fragmenter, env.Reconciler, env.Router} {
		t.Run(string(role), func(t *testing.T) {
			seeded(t, 8, func(t *testing.T, s *scene) {
				left, right := s.add(), s.add()
				middle, failing, rng := s.add(left, right), true, virtual.NewRand(s.Seed, "panics")
				middle.Probe = func(r env.Role) {
					if r == role && failing && (rng.IntN(8) == 0 || middle.Stats.Panics.Load() == 0) {
						panic("probe")
					}
				}
				s.start(s.nodes...)
				origins := map[string]*node{}
				for i := range 300 {
					origins[s.submit(s.nodes[i%3])] = s.nodes[i%3]
					s.run(30 * time.Millisecond)
				}
				failing = false
				s.run(30 * time.Second)
				for i, n := range s.nodes {
					for tx, origin := range origins {
						if n != origin && n.got[tx] != 1 {
							t.Fatalf("node %d got %q %d times", i, tx, n.got[tx])
						}
					}
					if n.sanctions() != 0 || n.Engine.Status().OutboxCount != 0 {
						t.Errorf("node %d gave %d sanctions, and %d transactions are unconfirmed", i, n.sanctions(), n.Engine.Status().OutboxCount)
					}
				}
				if middle.Stats.Panics.Load() == 0 {
					t.Error("nothing panicked")
				}
			})
		})
	}
}
