package sidecar

import (
	"bytes"
	"context"
	"errors"
	"path/filepath"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/strokkur/strokkur"
	"github.com/strokkur/strokkur/internal/lab/simwan"
)

const addressA, addressB = "10.0.1.1:7000", "10.0.2.1:7000"

// member is a toy chain node whose sidecar has a real node, on a virtual network.
type member struct {
	*toy
	real *strokkur.Node
	stop func()
}

// join starts a keeping node. edit may be nil.
func (c *toy) join(wan *simwan.Network, address string, edit func(*strokkur.Config), peers ...string) member {
	config := strokkur.DefaultConfig()
	config.PacketConn = wan.Listen(address)
	config.Peers = peers
	config.KeepUntilEvicted = true
	config.Validator = c.Validate
	if edit != nil {
		edit(&config)
	}
	node, err := strokkur.New(config)
	if err != nil {
		c.t.Fatal(err)
	}
	ctx, cancel := context.WithCancel(c.t.Context())
	var used Node = node
	if c.wrap != nil {
		used = c.wrap(node)
	}
	var running sync.WaitGroup
	running.Go(func() { _ = c.Run(ctx, used) })
	stop := sync.OnceFunc(func() {
		cancel()
		running.Wait()
		_ = node.Close()
	})
	c.t.Cleanup(stop)
	return member{c, node, stop}
}

func (m member) pools(id string) bool {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.pool[id] != ""
}

// recordOfA0 looks up the transaction that these stories follow.
func (m member) recordOfA0() strokkur.Record {
	record, err := m.real.Lookup(m.t.Context(), []byte("a0"))
	if err != nil {
		m.t.Fatal(err)
	}
	return record
}

func TestWhatThePoolTookFromAFailedSubmissionIsBroadcast(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		wan := simwan.New(t)
		a := newToy(t).join(wan, addressA, func(c *strokkur.Config) { c.OutboxBytes = 2 << 20 })
		time.Sleep(time.Second)
		var parent string
		for sender := byte('z'); parent == ""; sender-- { // Each ranks below the last, so none makes room.
			ctx, cancel := context.WithTimeout(t.Context(), time.Second)
			tx := append([]byte{sender, '0'}, make([]byte, 300_000)...)
			if errors.Is(a.real.Submit(ctx, tx), strokkur.ErrFull) {
				parent = string(tx[:2])
			}
			cancel()
		}
		b := newToy(t).join(wan, addressB, nil, addressA)
		time.Sleep(submitPatience / 2)
		child := parent[:1] + "1"
		a.add(child)
		time.Sleep(submitPatience)
		if !b.pools(parent) || !b.pools(child) {
			t.Errorf("the peer has the parent: %v, and the child: %v", b.pools(parent), b.pools(child))
		}
	})
}

func TestAnEvictionThatCrossesAVerdictIsUndone(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		wan, c := simwan.New(t), newToy(t)
		var crossing sync.Once
		crossed := make(chan struct{})
		a := c.join(wan, addressA, func(config *strokkur.Config) {
			config.Validator = func(ctx context.Context, tx []byte, from strokkur.Origin) strokkur.Verdict {
				if from.Peer != (strokkur.ID{}) {
					crossing.Do(func() {
						c.mirror.repeatDepartures()
						time.Sleep(time.Millisecond)
						close(crossed)
					})
				}
				return c.Validate(ctx, tx, from)
			}
		})
		time.Sleep(time.Second)
		if err := a.real.Submit(t.Context(), []byte("a0")); err != nil {
			t.Fatal(err)
		}
		c.change(func() { clear(c.pool); c.offering = refusing("too cheap") })
		c.change(func() { c.offering = nil })
		// The eviction is repeated at each sweep. Now a peer brings the same bytes, and a sweep passes while they are judged.
		b := newToy(t).join(wan, addressB, nil, addressA)
		time.Sleep(time.Second)
		b.add("a0")
		select {
		case <-crossed:
		case <-time.After(sweepInterval):
			t.Fatal("it is not judged again")
		}
		b.stop() // As its origin, it would ask again.
		time.Sleep(2 * checkInterval)
		if state := a.recordOfA0().State; !a.pools("a0") || state != strokkur.StateAccepted {
			t.Errorf("the pool has it: %v, and the node says %s", a.pools("a0"), state)
		}
	})
}

func TestAPrivateTransactionThatWasGivenUpIsNotRestored(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		wan, path := simwan.New(t), filepath.Join(t.TempDir(), "pool")
		private := func(c *strokkur.Config) { c.Private = true }
		peer := newToy(t)
		peer.offering = refusing("too cheap")
		peer.join(wan, addressB, nil)
		a := newToyWithFile(t, path, "a0").join(wan, addressA, private, addressB)
		time.Sleep(time.Second)
		if err := a.real.Await(t.Context(), []byte("a0")); !errors.Is(err, strokkur.ErrAbandoned) {
			t.Fatalf("got %v", err)
		}
		time.Sleep(saveInterval)
		a.stop()
		a = newToyWithFile(t, path, "a0").join(wan, addressA, private)
		time.Sleep(time.Second)
		if record := a.recordOfA0(); !record.Own || record.Way != strokkur.WaySubmitted {
			t.Errorf("the record is %+v", record)
		}
	})
}

func TestASlowChainNodeDoesNotMakeARestartedSidecarPullThePool(t *testing.T) {
	for _, delay := range []time.Duration{0, 3 * time.Second, 40 * time.Second} {
		synctest.Test(t, func(t *testing.T) {
			var pool []string
			for sender := range byte(50) {
				for digit := range byte(10) {
					pool = append(pool, string(append([]byte{'A' + sender, '0' + digit}, bytes.Repeat([]byte{sender ^ digit}, 1000)...)))
				}
			}
			wan, path := simwan.New(t), filepath.Join(t.TempDir(), "pool")
			newToy(t, pool...).join(wan, addressA, nil)
			first := newToyWithFile(t, path, pool...).join(wan, addressB, nil, addressA)
			time.Sleep(20 * time.Minute)
			first.stop()
			c := newToyWithFile(t, path, pool...)
			c.trouble = errors.New("connection refused")
			b := c.join(wan, addressB, nil, addressA)
			time.Sleep(delay)
			c.change(func() { c.trouble = nil })
			time.Sleep(time.Minute)
			if received := b.real.Status().BytesReceived; received > 25_000 {
				t.Errorf("after a delay of %v it lacked none of 501,000 bytes, and received %d", delay, received)
			}
		})
	}
}

// restartWithAnOutbox stops a lone member that has broadcast a0. It returns it with an empty pool, and a peer.
func restartWithAnOutbox(t *testing.T, mined bool) (a, b member) {
	wan, dir := simwan.New(t), t.TempDir()
	path := filepath.Join(dir, "pool")
	stored := func(c *strokkur.Config) { c.DataDir = dir }
	a = newToyWithFile(t, path, "a0").join(wan, addressA, stored)
	time.Sleep(2 * time.Second)
	a.stop()
	own, peer := newToyWithFile(t, path), newToy(t)
	own.mined["a0"] = mined
	peer.mined["a0"] = mined
	b = peer.join(wan, addressB, nil)
	return own.join(wan, addressA, stored, addressB), b
}

func TestAStoredOwnTransactionReturnsToAnEmptiedPool(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		a, b := restartWithAnOutbox(t, false)
		time.Sleep(time.Minute)
		if !a.pools("a0") || !b.pools("a0") {
			t.Errorf("its own pool has it: %v, and the peer's: %v", a.pools("a0"), b.pools("a0"))
		}
		a.change(a.mine)
		if state := a.recordOfA0().State; state != strokkur.StateIncluded {
			t.Errorf("after its block it is %s", state)
		}
	})
}

func TestAStoredOwnTransactionThatWasMinedMeanwhileIsIncluded(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		a, _ := restartWithAnOutbox(t, true)
		time.Sleep(5 * time.Minute)
		if record := a.recordOfA0(); record.State != strokkur.StateIncluded || record.Abandoned {
			t.Errorf("the record is %+v", record)
		}
	})
}

func TestTransactionsTooLargeForTheNodeKeepNoOtherOutOfThePoolFile(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		wan, c := simwan.New(t), newToy(t, "a0")
		for sender := range byte(90) {
			c.add(string(append([]byte{128 + sender, '0'}, make([]byte, 3000)...)))
		}
		small := func(c *strokkur.Config) { c.MaxTransactionSize = 2000 }
		newToy(t).join(wan, addressB, small)
		a := c.join(wan, addressA, small, addressB)
		time.Sleep(2*checkInterval + time.Second)
		if listed := a.mirror.shared(); len(listed) != 1 || len(a.mirror.unsettled()) > 0 {
			t.Errorf("the pool file gets %d, and %d are still asked about", len(listed), len(a.mirror.unsettled()))
		}
	})
}
