package testkit_test

import (
	"errors"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/strokkur/strokkur"
	"github.com/strokkur/strokkur/testkit"
)

func evict(node *testkit.Node, txs [][]byte) {
	for _, tx := range txs {
		node.Evict(tx)
	}
}

func TestAnEvictionHoldsWithoutALink(t *testing.T) {
	for name, restart := range map[string]bool{"in the outbox": false, "across a crash": true} {
		t.Run(name, func(t *testing.T) {
			net, told := testkit.New(t, 1), givenUp{}
			origin, peer := net.AddNode(told.in(strokkur.DefaultConfig())), net.AddNode(strokkur.DefaultConfig())
			txs := net.Load(201, 200, time.Second, origin)
			kept, txs := txs[200], txs[:200]
			evict(origin, txs)
			if net.Run(time.Second); restart {
				origin.Crash()
				origin.Start()
			}
			net.Connect(origin, peer)
			if net.Run(time.Minute); peer.Status().Delivered != 1 || !peer.Delivered(kept) || origin.Status().Unconfirmed != 0 {
				t.Errorf("the peer has %+v, and the origin %+v", peer.Status(), origin.Status())
			}
			told.requireOnly(t, txs, "evicted")
		})
	}
}

func TestAnEvictionHoldsWithTheValidator(t *testing.T) {
	for name, hold := range map[string]func(*mempool){
		"queued or being judged": func(m *mempool) { m.SetValidationTime(10 * time.Second) },
		"postponed":              func(m *mempool) { m.syncing = strokkur.Later },
	} {
		t.Run(name, func(t *testing.T) {
			net, pools := row(t, 4, strokkur.DefaultConfig())
			hold(pools[2])
			txs := net.Load(200, 200, time.Second, pools[0].Node)
			net.Run(3 * time.Second)
			evict(pools[2].Node, txs[1:])
			pools[2].syncing = strokkur.Accept
			pools[2].SetValidationTime(0)
			net.Run(time.Minute)
			for _, pool := range pools[2:] {
				if pool.Status().Delivered != 1 || !pool.Delivered(txs[0]) {
					t.Errorf("%v has %+v", pool, pool.Status())
				}
			}
		})
	}
}

func TestAnEvictionHoldsInAFullLinksQueue(t *testing.T) {
	for name, capped := range map[string]int{"at the origin": 0, "at a relay": 1} {
		t.Run(name, func(t *testing.T) {
			net, nodes := cappedRow(t, 1, strokkur.DefaultConfig(), capped)
			last := nodes[len(nodes)-1]
			txs := net.Load(2000, 200, time.Second, nodes[0])
			net.Run(3 * time.Second)
			evict(nodes[capped], txs)
			net.Run(500 * time.Millisecond) // for what had left
			before := last.Status().Delivered
			if net.Run(time.Minute); before == 0 || before > 1000 || last.Status().Delivered != before {
				t.Errorf("%d had arrived at the eviction, and %d in the end", before, last.Status().Delivered)
			}
			net.RequireNoHonestPunished()
		})
	}
}

// A sidecar submits whatever enters its pool, whatever it made of it before.
func TestWhatADistantPoolTakesLaterStillTravels(t *testing.T) {
	for name, wait := range map[string]time.Duration{"soon": 20 * time.Second, "after the retention": 200 * time.Second} {
		t.Run(name, func(t *testing.T) {
			net, pools := row(t, 6, strokkur.DefaultConfig())
			pools[3].syncing = strokkur.Ignore
			txs := net.Load(20, 200, time.Second, pools[0].Node)
			if net.Run(wait); slices.ContainsFunc(txs, pools[5].Delivered) {
				t.Fatal("one passed a node that ignored it")
			}
			submit(t, pools[3].Node, txs...)
			net.RequireAcceptance(5 * time.Second)
		})
	}
}

// givenUp is what OnAbandoned has been told, by transaction.
type givenUp map[string][]error

func (g givenUp) in(c strokkur.Config) strokkur.Config {
	c.OnAbandoned = func(tx []byte, why error) { g[string(tx)] = append(g[string(tx)], why) }
	return c
}

// requireOnly wants one call for each of the transactions, and no other.
func (g givenUp) requireOnly(t *testing.T, txs [][]byte, reason string) {
	t.Helper()
	for _, tx := range txs {
		if whys := g[string(tx)]; len(whys) != 1 || !errors.Is(whys[0], strokkur.ErrAbandoned) || !strings.Contains(whys[0].Error(), reason) {
			t.Fatalf("of %.8x the host was told %v, want %q once", tx, whys, reason)
		}
	}
	if len(g) != len(txs) {
		t.Fatalf("%d were given up, want %d", len(g), len(txs))
	}
}
