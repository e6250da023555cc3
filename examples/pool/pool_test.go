package pool_test

import (
	"context"
	"errors"
	"os"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/strokkur/strokkur"
	"github.com/strokkur/strokkur/examples/pool"
	"github.com/strokkur/strokkur/internal/lab/simwan"
)

const first, second, third = "10.0.1.1:7000", "10.0.2.1:7000", "10.0.3.1:7000"

// story runs pools on a simulated network, in virtual time.
type story struct {
	*testing.T
	wan *simwan.Network
}

func (s story) open(address string, mined map[string]uint64, saved []pool.Tx, peers ...string) *pool.Pool {
	c := strokkur.DefaultConfig()
	c.PacketConn = s.wan.Listen(address)
	c.Peers = peers
	p, err := pool.Open(s.Context(), c, mined, saved)
	s.must(err)
	s.Cleanup(func() { s.must(p.Node.Close()) })
	return p
}

func (s story) must(err error) {
	s.Helper()
	if err != nil {
		s.Fatal(err)
	}
}

func (s story) submit(p *pool.Pool, txs ...pool.Tx) {
	s.Helper()
	for _, tx := range txs {
		s.must(p.Submit(s.Context(), tx))
		s.must(p.Node.Await(s.Context(), tx.Bytes()))
	}
}

func (s story) expect(p *pool.Pool, want ...pool.Tx) {
	s.Helper()
	time.Sleep(10 * time.Second)
	if got := p.Held(); !slices.Equal(got, want) {
		s.Fatalf("the pool holds %v, and should hold %v", got, want)
	}
}

func (s story) expectState(p *pool.Pool, tx pool.Tx, want strokkur.State) {
	s.Helper()
	record, err := p.Node.Lookup(s.Context(), tx.Bytes())
	if err != nil || record.State != want {
		s.Fatalf("%v is %s, and should be %s: %v", tx, record.State, want, err)
	}
}

func TestPoolsStayInStep(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := story{t, simwan.New(t)}
		a := s.open(first, map[string]uint64{}, nil)
		b := s.open(second, map[string]uint64{}, nil, first)
		alice0, alice1, alice2 := pool.NewTx("alice", 0, 5), pool.NewTx("alice", 1, 5), pool.NewTx("alice", 2, 90)
		bob0, dearer := pool.NewTx("bob", 0, 7), pool.NewTx("alice", 1, 6)

		s.submit(a, alice0, alice1, bob0)
		s.expect(b, alice0, bob0, alice1)

		s.submit(b, dearer)
		s.expect(a, alice0, bob0, dearer)
		s.expectState(a, alice1, strokkur.StateEvicted)
		if err := a.Submit(t.Context(), alice1); !errors.Is(err, strokkur.ErrIgnored) {
			t.Fatalf("the cheaper one again: %v", err)
		}

		for _, p := range []*pool.Pool{a, b} {
			p.Include(alice0)
			p.Evict("bob", 0)
			s.expect(p, dearer)
			s.expectState(p, alice0, strokkur.StateIncluded)
		}

		saved := b.Held()
		s.must(b.Node.Close())
		s.must(a.Submit(t.Context(), alice2))
		late := s.open(third, map[string]uint64{"alice": 1}, nil, first)
		s.expect(late, dearer, alice2)
		time.Sleep(10 * time.Minute)
		b = s.open(second, map[string]uint64{"alice": 1}, saved, first)
		s.expect(b, dearer, alice2)
		if delivered := b.Node.Status().Delivered; delivered != 1 {
			t.Fatalf("the restarted node fetched %d, and lacked one", delivered)
		}
	})
}

func TestWhatAFailedSubmitLeavesInThePoolStillReachesPeers(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := story{t, simwan.New(t)}
		c := strokkur.DefaultConfig()
		c.PacketConn = s.wan.Listen(first)
		c.MaxTransactionSize = 16
		c.OutboxBytes = 100 // One transaction.
		a, err := pool.Open(t.Context(), c, map[string]uint64{}, nil)
		s.must(err)
		defer a.Node.Close()
		parent, child := pool.NewTx("alice", 0, 5), pool.NewTx("alice", 1, 5)
		s.must(a.Submit(t.Context(), parent))
		ctx, cancel := context.WithTimeout(t.Context(), time.Second)
		defer cancel()
		if err := a.Submit(ctx, child); !errors.Is(err, strokkur.ErrFull) {
			t.Fatal(err)
		}
		s.expect(s.open(second, map[string]uint64{}, nil, first), parent, child)
	})
}

func TestTheManualShowsThisPool(t *testing.T) {
	source, sourceErr := os.ReadFile("pool.go")
	manual, manualErr := os.ReadFile("../../docs/embedding.md")
	if err := errors.Join(sourceErr, manualErr); err != nil {
		t.Fatal(err)
	}
	_, shown, _ := strings.Cut(string(manual), "```go\n")
	shown, _, _ = strings.Cut(shown, "```")
	if shown == "" || !strings.Contains(string(source), shown) {
		t.Error("the first example of docs/embedding.md is not part of pool.go")
	}
}
