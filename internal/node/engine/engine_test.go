package engine_test

import (
	"errors"
	"net/netip"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/hashicorp/go-hclog"

	"github.com/strokkur/strokkur/internal/base/env"
	"github.com/strokkur/strokkur/internal/base/mail"
	"github.com/strokkur/strokkur/internal/base/policy"
	"github.com/strokkur/strokkur/internal/base/stats"
	"github.com/strokkur/strokkur/internal/node/actorsystem"
	"github.com/strokkur/strokkur/internal/node/engine"
	"github.com/strokkur/strokkur/internal/peers/membership"
	"github.com/strokkur/strokkur/transport"
)

var (
	somePeer = membership.Target{Address: "127.0.0.1:1"}
	someID   = transport.ID{2}
)

// void is a transport on which every dial fails.
type void struct {
	accept func(transport.Link)
	dials  atomic.Int64
	panics atomic.Bool // at the next dial
}

func (*void) ID() transport.ID                { return transport.ID{1} }
func (*void) Addr() netip.AddrPort            { return netip.AddrPort{} }
func (v *void) Accept(f func(transport.Link)) { v.accept = f }
func (*void) Close() error                    { return nil }

func (v *void) Dial(_ string, done func(transport.Link, error)) {
	if v.dials.Add(1); v.panics.Swap(false) {
		panic("in Dial")
	}
	time.AfterFunc(time.Millisecond, func() { done(nil, errors.New("nobody is there")) })
}

// brokenLink panics in every method but Close.
type brokenLink struct {
	transport.Link
	closed atomic.Bool
}

func (l *brokenLink) Close(string) { l.closed.Store(true) }

type rig struct {
	*engine.Node
	network *void
	env     *env.Env
}

// alone runs a test on a node that has goroutines, virtual time and no peers.
func alone(t *testing.T, adjust func(*engine.Config), test func(*testing.T, rig)) {
	t.Helper()
	synctest.Test(t, func(t *testing.T) {
		workers := &actorsystem.Workers{}
		defer workers.Close(time.Minute)
		log := hclog.NewNullLogger()
		r := rig{network: &void{}, env: &env.Env{
			System: actorsystem.New(log), Dispatcher: workers, Clock: env.RealClock(),
			Log: log, Policy: policy.Default(), Stats: &stats.Node{},
		}}
		config := engine.Config{Env: r.env, Transport: r.network}
		if adjust != nil {
			adjust(&config)
		}
		var err error
		if r.Node, err = engine.Start(config); err != nil {
			t.Fatal(err)
		}
		defer r.stop()
		test(t, r)
	})
}

func (r rig) stop() {
	stopped := make(chan struct{})
	r.Stop(func() { close(stopped) })
	<-stopped
}

func (r rig) ban() error {
	result := make(chan error, 1)
	r.Ban(someID, 0, "", func(err error) { result <- err })
	return <-result
}

func TestSizesAreChecked(t *testing.T) {
	alone(t, nil, func(t *testing.T, r rig) {
		tx := make([]byte, r.env.Policy.MaxTransactionSize+1)
		if !errors.Is(r.Check(nil), engine.ErrEmpty) || !errors.Is(r.Check(tx), engine.ErrTooLarge) || r.Check(tx[1:]) != nil {
			t.Errorf("got %v, %v and %v", r.Check(nil), r.Check(tx), r.Check(tx[1:]))
		}
	})
}

func TestKeepPeerAnswersBeforeAnyDialHas(t *testing.T) {
	alone(t, func(c *engine.Config) { c.MaxLinks = 1 }, func(t *testing.T, r rig) {
		results := make(chan error, 2)
		r.KeepPeer(somePeer, func(err error) { results <- err })
		r.KeepPeer(membership.Target{Address: "127.0.0.1:2"}, func(err error) { results <- err })
		if first, second := <-results, <-results; first != nil || !errors.Is(second, membership.ErrFull) {
			t.Errorf("got %v and %v", first, second)
		}
	})
}

func TestStopFinishesEarlierCommandsAndRefusesLaterOnes(t *testing.T) {
	var saved membership.Saved
	alone(t, func(c *engine.Config) { c.Save = func(s membership.Saved) { saved = s } }, func(t *testing.T, r rig) {
		var waited error
		r.AddPeer(somePeer, func(_ transport.ID, err error) { waited = err })
		r.Ban(someID, time.Hour, "", nil)
		r.stop()
		late := &brokenLink{}
		r.network.accept(late)
		time.Sleep(time.Minute)
		if len(saved.Bans) != 1 || !errors.Is(waited, engine.ErrStopped) || !errors.Is(r.ban(), engine.ErrStopped) {
			t.Errorf("saved %v; the waiter was told %v, and a late caller %v", saved.Bans, waited, r.ban())
		}
		if r.network.dials.Load() != 1 || !late.closed.Load() {
			t.Errorf("%d dials; a late link was closed: %v", r.network.dials.Load(), late.closed.Load())
		}
		for _, bucket := range r.env.System.ProcessRegistry.LocalPIDs.LocalPIDs {
			for _, name := range bucket.Keys() {
				if name != "deadletter" && name != "eventstream" {
					t.Errorf("actor %s is left", name)
				}
			}
		}
	})
}

func TestFullInboxRefusesCommands(t *testing.T) {
	alone(t, nil, func(t *testing.T, r rig) {
		held := make(chan struct{})
		r.Unban(someID, func(error) { <-held })
		synctest.Wait()
		var refused, answered atomic.Int64
		for range 10_000 {
			r.Unban(someID, func(err error) {
				if answered.Add(1); errors.Is(err, membership.ErrFull) {
					refused.Add(1)
				}
			})
		}
		close(held)
		if synctest.Wait(); refused.Load() != 10_000-8192 || answered.Load() != 10_000 || r.ban() != nil {
			t.Errorf("%d commands were answered, %d of them refused", answered.Load(), refused.Load())
		}
	})
}

func TestPanicsInTheTransportOrTheHostLoseNothing(t *testing.T) {
	alone(t, func(c *engine.Config) { c.Save = func(membership.Saved) { panic("in Save") } }, func(t *testing.T, r rig) {
		r.network.panics.Store(true)
		r.AddPeer(somePeer, func(transport.ID, error) { panic("in a callback") })
		link := &brokenLink{}
		r.network.accept(link)
		err := r.ban()
		time.Sleep(time.Minute)
		s := r.Status()
		if err != nil || len(s.Bans) != 1 || len(s.Down) != 1 || r.network.dials.Load() < 20 || r.env.Stats.Panics.Load() != 4 {
			t.Errorf("ban gave %v; %d dials, %d panics, status %+v", err, r.network.dials.Load(), r.env.Stats.Panics.Load(), s)
		}
		if !link.closed.Load() {
			t.Error("the link that caused a panic is still open")
		}
	})
}

func TestFragmenterThatKeepsFailingIsRestartedSlowlyForEver(t *testing.T) {
	var broken atomic.Bool
	broken.Store(true)
	failing := func(c *engine.Config) {
		c.Env.Probe = func(role env.Role) {
			if role == env.Fragmenter && broken.Load() {
				panic("probe")
			}
		}
	}
	alone(t, failing, func(t *testing.T, r rig) {
		r.Submit(&mail.Submission{Ticket: 1, Transactions: [][]byte{{1}}})
		time.Sleep(time.Minute)
		broken.Store(false)
		if panics := r.env.Stats.Panics.Load(); panics < 60 || panics > 75 {
			t.Errorf("%d panics in a minute, want about one a second", panics)
		}
	})
}

func TestMethodsAreSafeTogether(t *testing.T) {
	alone(t, nil, func(t *testing.T, r rig) {
		var callers sync.WaitGroup
		var answers atomic.Int64
		for worker := range 8 {
			callers.Go(func() {
				for i := range 50 {
					r.Submit(&mail.Submission{Ticket: uint64(1 + worker*50 + i), Transactions: [][]byte{{byte(worker), byte(i)}}})
					r.AddPeer(somePeer, func(transport.ID, error) { r.Status(); answers.Add(1) })
					r.Ban(someID, 0, "", func(error) { r.Admits(someID); answers.Add(1) })
					r.RemovePeer(somePeer.Address, func(error) { r.StateChanged(); answers.Add(1) })
				}
				r.stop()
			})
		}
		callers.Wait()
		if answers.Load() != 3*400 {
			t.Errorf("%d commands were answered", answers.Load())
		}
	})
}
