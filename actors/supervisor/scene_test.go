package supervisor_test

import (
	"bytes"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/hashicorp/go-hclog"

	"github.com/strokkur/strokkur/internal/base/policy"
	"github.com/strokkur/strokkur/internal/lab/cluster"
	"github.com/strokkur/strokkur/internal/lab/memnet"
	"github.com/strokkur/strokkur/internal/peers/membership"
)

// scene is a few real nodes in virtual time.
type scene struct {
	*cluster.World
	t     *testing.T
	nodes []*node
	sent  int
}

type node struct {
	*cluster.Node
	got map[string]int // in this run
	log bytes.Buffer
}

// seeded runs a test once for each seed, which its name then shows.
func seeded(t *testing.T, seeds uint64, test func(*testing.T, *scene)) {
	for seed := range seeds {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			s := &scene{World: cluster.NewWorld(seed), t: t}
			s.Network.Conditions = func(_, _ *memnet.Host) memnet.Conditions {
				return memnet.Conditions{Delay: 30 * time.Millisecond, Jitter: 20 * time.Millisecond}
			}
			test(t, s)
		})
	}
}

// add returns a node that is not yet started, and has the given peers.
func (s *scene) add(peers ...*node) *node {
	inner, err := s.AddNode(netip.Addr{}, policy.Default())
	if err != nil {
		s.t.Fatal(err)
	}
	n := &node{Node: inner}
	n.Log = hclog.New(&hclog.LoggerOptions{Output: &n.log})
	n.Deliver = func(txs [][]byte) {
		for _, tx := range txs {
			n.got[string(tx)]++
		}
	}
	n.dials(peers...)
	s.nodes = append(s.nodes, n)
	return n
}

// dials configures peers by their addresses alone.
func (n *node) dials(peers ...*node) {
	for _, p := range peers {
		n.Config.Peers = append(n.Config.Peers, membership.Target{Address: p.Host.Addr.String()})
	}
}

func (s *scene) start(nodes ...*node) {
	for _, n := range nodes {
		n.got = map[string]int{}
		if err := n.Start(); err != nil {
			s.t.Fatal(err)
		}
	}
}

func (s *scene) run(d time.Duration) { s.Clock.Run(s.Clock.Now()+d, nil) }

func (s *scene) within(d time.Duration, what string, done func() bool) {
	s.t.Helper()
	if !s.Clock.Run(s.Clock.Now()+d, done) {
		s.t.Fatalf("not within %v: %s", d, what)
	}
}

func (s *scene) submit(n *node) string {
	s.sent++
	tx := fmt.Sprint("transaction ", s.sent)
	if err := n.Submit([][]byte{[]byte(tx)}); err != nil {
		s.t.Fatal(err)
	}
	return tx
}

// exchange requires a transaction to get through in each direction.
func (s *scene) exchange(d time.Duration, a, b *node) {
	s.t.Helper()
	fromA, fromB := s.submit(a), s.submit(b)
	s.within(d, "both directions work", func() bool { return b.got[fromA] == 1 && a.got[fromB] == 1 })
}

func (s *scene) cut(a, b *node, cut bool) {
	s.Network.Path(a.Host, b.Host).SetCut(cut)
	s.Network.Path(b.Host, a.Host).SetCut(cut)
}

func (n *node) links() []membership.LinkStatus { return n.Engine.Status().Links }

func (n *node) linkedTo(other *node) bool {
	return slices.ContainsFunc(n.links(), func(l membership.LinkStatus) bool { return l.ID == other.ID })
}

func (n *node) logged(text string) int { return strings.Count(n.log.String(), text) }

func (n *node) sanctions() uint64 {
	return n.Stats.Restarts.Load() + n.Stats.Backoffs.Load() + n.Stats.Bans.Load()
}
