package supervisor_test

import (
	"slices"
	"testing"
	"time"

	"github.com/strokkur/strokkur/internal/lab/virtual"
	"github.com/strokkur/strokkur/internal/peers/membership"
	"github.com/strokkur/strokkur/transport"
)

// join starts a node that knows only the first one.
func (s *scene) join() *node {
	n := s.add()
	n.Config.Discovery, n.Config.Seeds = true, []membership.Target{s.nodes[0].Target()}
	s.start(n)
	return n
}

func connected(nodes []*node) bool {
	byID := map[transport.ID]*node{}
	for _, n := range nodes[1:] {
		byID[n.ID] = n
	}
	for reached := nodes[:1:1]; len(reached) > 0; reached = reached[1:] {
		for _, l := range reached[0].links() {
			if n := byID[l.ID]; n != nil {
				delete(byID, l.ID)
				reached = append(reached, n)
			}
		}
	}
	return len(byID) == 0
}

func TestFiftyNodesFromOneSeedDeliverEverythingWhileATenthAreReplacedEveryMinute(t *testing.T) {
	seeded(t, 1, func(t *testing.T, s *scene) {
		var alive []*node
		for range 50 {
			alive = append(alive, s.join())
		}
		rng := virtual.NewRand(s.Seed, "churn")
		witnesses := map[string][]*node{} // who else was running when it was submitted
		for minute := range 4 {
			for range 10 {
				origin := alive[rng.IntN(len(alive))]
				witnesses[s.submit(origin)] = slices.DeleteFunc(slices.Clone(alive), func(n *node) bool { return n == origin })
				s.run(5 * time.Second)
			}
			s.run(10 * time.Second)
			if !connected(alive) {
				t.Fatalf("minute %d: the graph is not connected", minute)
			}
			for _, n := range alive {
				// A node may have just lost a link to a peer with too many.
				if degree := len(n.links()); degree < membership.DefaultDegree-2 || n.sanctions() != 0 {
					t.Fatalf("minute %d: a node has %d links and gave %d sanctions", minute, degree, n.sanctions())
				}
			}
			for _, i := range rng.Perm(len(alive) - 1)[:5] { // Any but the seed.
				alive[1+i].Crash()
				alive[1+i] = s.join()
			}
		}
		for tx, nodes := range witnesses {
			for _, n := range nodes {
				if n.got[tx] != 1 {
					t.Errorf("node %d got %q %d times", n.Host.Index, tx, n.got[tx])
				}
			}
		}
	})
}

func TestCrashedNodeRejoinsFromItsAddressBook(t *testing.T) {
	seeded(t, 2, func(_ *testing.T, s *scene) {
		for range 8 {
			s.join()
		}
		s.run(10 * time.Second)
		back := s.nodes[7]
		s.nodes[0].Crash()
		back.Crash()
		s.run(10 * time.Minute) // By then its peers seldom dial it.
		s.start(back)
		s.within(time.Second, "it dials the other six", func() bool { return len(back.links()) == 6 })
	})
}

func TestNewcomersFindEachOtherThroughAFullSeed(t *testing.T) {
	seeded(t, 3, func(t *testing.T, s *scene) {
		seed := s.add()
		seed.Config.Discovery, seed.Config.Degree, seed.Config.MaxLinks = true, 2, 2
		s.start(seed)
		for range 8 {
			s.join()
			s.run(time.Second)
		}
		s.run(10 * time.Second)
		for _, n := range s.nodes[1:] {
			if len(n.links()) < 7 || len(seed.links()) > 2 || n.sanctions()+seed.sanctions() != 0 {
				t.Errorf("a node has %d links and the seed %d; the log is:\n%s", len(n.links()), len(seed.links()), &n.log)
			}
		}
	})
}
