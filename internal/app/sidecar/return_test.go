package sidecar

import (
	"context"
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/hashicorp/go-hclog"

	"github.com/strokkur/strokkur"
	"github.com/strokkur/strokkur/internal/app/sidecar/jsonrpc"
	"github.com/strokkur/strokkur/internal/lab/simwan"
)

func (m member) state(tx string) strokkur.State {
	r, _ := m.real.Lookup(m.t.Context(), []byte(tx))
	return r.State
}

// A Bitcoin node never reports ErrSyncing: while it is behind, everything is an orphan.
func TestAChainNodeThatIsBehindGetsItsPoolBack(t *testing.T) {
	for _, behind := range []time.Duration{5 * time.Minute, 11 * time.Minute} {
		t.Run(behind.String(), func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				wan := simwan.New(t)
				ca, cb := newToy(t, "a1"), newToy(t)
				ca.mined["a0"], cb.mined["a0"] = true, true
				a := ca.join(wan, addressA, nil)
				b := cb.join(wan, addressB, nil, addressA)
				time.Sleep(10 * time.Minute)
				if !b.pools("a1") {
					t.Fatal("setup")
				}
				b.change(func() { b.trouble = errors.New("connection refused") })
				b.change(func() { b.trouble = nil; clear(b.pool); clear(b.mined) })
				time.Sleep(behind)
				b.change(func() { b.mined["a0"] = true; b.blocks++ })
				a.add("a2")
				b.awaits("a2")
			})
		})
	}
}

// queueing lists q0 as held, as geth does behind a nonce gap.
type queueing struct{ *toy }

func (q queueing) Connect(ctx context.Context, at jsonrpc.Endpoint, e func(...string), l hclog.Logger) (Pool, error) {
	_, err := q.toy.Connect(ctx, at, e, l)
	return q, err
}

func (q queueing) List(ctx context.Context) (Listing, error) {
	l, err := q.toy.List(ctx)
	l.Ready = slices.DeleteFunc(l.Ready, func(id string) bool { return id == "q0" })
	l.Held = []string{"q0"}
	return l, err
}

func TestAQueuedTransactionDoesNotPutOffPulling(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		wan, path := simwan.New(t), earlierRun(t, "q0")
		newToy(t, "a0").join(wan, addressA, nil)
		newToy(t).join(wan, "10.0.3.1:7000", nil, addressA)
		time.Sleep(10 * time.Minute)
		c := newToyWithFile(t, path, "q0")
		c.chain = queueing{c}
		b := c.join(wan, addressB, nil, addressA)
		began := time.Now()
		for !b.pools("a0") && time.Since(began) < 20*time.Minute {
			time.Sleep(time.Second)
		}
		took := time.Since(began)
		time.Sleep(10 * time.Minute)
		if took > 10*time.Second || !b.poolFile.empty() {
			t.Errorf("the old transaction came after %v; still calling Restore(nil): %v", took, !b.poolFile.empty())
		}
	})
}

func TestWhatWasPutBackOnceIsPutBackAgain(t *testing.T) {
	for _, restarted := range []bool{false, true} {
		t.Run(fmt.Sprint("restarted=", restarted), func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				wan := simwan.New(t)
				a := newToy(t, "a0").join(wan, addressA, nil)
				b := newToy(t).join(wan, addressB, nil, addressA)
				time.Sleep(time.Minute)
				if restarted {
					b.change(func() { b.trouble = errors.New("down"); clear(b.pool) })
					b.change(func() { b.trouble = nil })
				}
				time.Sleep(time.Hour)
				if !b.pools("a0") {
					t.Fatal("setup")
				}
				b.change(func() { clear(b.pool) })
				a.add("a1")
				b.awaits("a1")
			})
		})
	}
}

// The pool is full for a while, drops a0, and then has room again.
func TestAFreshChildBringsBackAParentThatAFullPoolDropped(t *testing.T) {
	for _, wait := range []time.Duration{5 * time.Minute, 2 * time.Hour} {
		t.Run(wait.String(), func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				wan := simwan.New(t)
				a := newToy(t, "a0").join(wan, addressA, nil)
				b := newToy(t).join(wan, addressB, nil, addressA)
				time.Sleep(time.Minute)
				b.change(func() { clear(b.pool); b.room = 0 })
				time.Sleep(11 * time.Minute)
				b.change(func() { b.room = 100; b.blocks++ })
				time.Sleep(wait)
				t.Log("before the child:", b.pools("a0"), b.state("a0"))
				a.add("a1")
				began := time.Now()
				for !b.pools("a1") && time.Since(began) < 6*time.Hour {
					time.Sleep(10 * time.Second)
				}
				if took := time.Since(began); took > time.Minute {
					t.Errorf("after %v: a0 %v (%s), a1 %v (%s)", took, b.pools("a0"), b.state("a0"), b.pools("a1"), b.state("a1"))
				}
			})
		})
	}
}

// awaits makes a block each minute, and fails unless the pool gets a transaction within two.
func (m member) awaits(id string) {
	m.t.Helper()
	began := time.Now()
	for !m.pools(id) && time.Since(began) < 8*time.Hour {
		m.change(func() { m.blocks++ })
		time.Sleep(54 * time.Second)
	}
	if took := time.Since(began); took > 2*time.Minute {
		m.t.Errorf("after %v the pool has %s: %v (%s)", took, id, m.pools(id), m.state(id))
	}
}

func TestAnOwnTransactionOutlastsAFullPeer(t *testing.T) {
	for _, mode := range []string{"running", "restarted with its pool", "restarted empty"} {
		t.Run(mode, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				wan, dir := simwan.New(t), t.TempDir()
				path := filepath.Join(dir, "pool")
				stored := func(c *strokkur.Config) { c.DataDir = dir }
				peer := newToy(t)
				peer.room = 0
				b := peer.join(wan, addressB, nil)
				a := newToyWithFile(t, path, "a0").join(wan, addressA, stored, addressB)
				time.Sleep(2 * time.Second)
				if mode != "running" {
					a.stop()
					c := newToyWithFile(t, path)
					if mode == "restarted with its pool" {
						c.add("a0")
					}
					a = c.join(wan, addressA, stored, addressB)
				}
				time.Sleep(11 * time.Minute)
				b.change(func() { b.room = 100; b.blocks++ })
				late := newToy(t).join(wan, "10.0.3.1:7000", nil, addressA)
				time.Sleep(time.Minute)
				t.Log("own pool", a.pools("a0"), "late", late.pools("a0"), "peer", b.state("a0"))
				late.stop()
				b.awaits("a0")
			})
		})
	}
}

func TestASecondLossIsPutBackHoweverOldTheFirst(t *testing.T) {
	for gap := putBackAge - 12*time.Second; gap < putBackAge+6*time.Second; gap += 2 * time.Second {
		t.Run(gap.String(), func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				wan := simwan.New(t)
				newToy(t, "a0").join(wan, addressA, nil)
				b := newToy(t).join(wan, addressB, nil, addressA)
				time.Sleep(time.Minute)
				b.change(func() { clear(b.pool) })
				time.Sleep(gap)
				b.change(func() { clear(b.pool) })
				b.awaits("a0")
			})
		})
	}
}

func TestTrimmingSparesWhatNoPeerHasHad(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		wan := simwan.New(t)
		a := newToy(t, "a0").join(wan, addressA, nil)
		a.mirror.mu.Lock()
		a.mirror.bytes += keptCopyBytes // as if other copies filled it
		a.mirror.mu.Unlock()
		time.Sleep(2 * leastStay)
		newToy(t).join(wan, addressB, nil, addressA).awaits("a0")
		time.Sleep(time.Minute)
		if state := a.state("a0"); state != strokkur.StateEvicted {
			t.Errorf("once a peer has it, it is %s", state)
		}
	})
}

// patient is a node that counts the calls of Restore.
type patient struct {
	Node
	calls int
}

func (p *patient) Restore(context.Context, []strokkur.Pooled) error {
	p.calls++
	return nil
}

func TestPullingIsPutOffForAMinuteAtMost(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		path := filepath.Join(t.TempDir(), "pool")
		if err := newToyWithFile(t, path).poolFile.save([]Transaction{{ID: "a0"}}); err != nil {
			t.Fatal(err)
		}
		s, node := newToyWithFile(t, path).Sidecar, &patient{}
		s.node = node
		if err := s.poolFile.load(); err != nil {
			t.Fatal(err)
		}
		ctx, cancel := context.WithTimeout(t.Context(), time.Hour)
		defer cancel()
		s.putOffPulling(ctx)
		if want := int(time.Minute / restoringInterval); node.calls != want {
			t.Errorf("Restore was called %d times, want %d", node.calls, want)
		}
	})
}

// The pool drops an own transaction, the node withdraws it, and the pool has it again before a sweep.
func TestAWithdrawnTransactionThatReturnsAtOnceIsBroadcast(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		wan, peer, c := simwan.New(t), newToy(t), newToy(t, "a0")
		peer.offering = refusing("too cheap")
		peer.join(wan, addressB, nil)
		asked := false
		a := c.join(wan, addressA, func(config *strokkur.Config) {
			config.Validator = func(ctx context.Context, tx []byte, from strokkur.Origin) strokkur.Verdict {
				if !from.Local || ctx.Value(pooledKey{}) != nil || asked {
					return c.Validate(ctx, tx, from)
				}
				asked = true
				c.mu.Lock()
				clear(c.pool)
				c.offering = refusing("too cheap")
				c.mu.Unlock()
				v := c.Validate(ctx, tx, from)
				time.AfterFunc(100*time.Millisecond, func() { c.add("a0") })
				return v
			}
		}, addressB)
		time.Sleep(20 * time.Minute)
		late := newToy(t).join(wan, "10.0.3.1:7000", nil, addressA)
		time.Sleep(10 * time.Minute)
		if !late.pools("a0") {
			t.Errorf("its own pool has it: %v, and its node says %s", a.pools("a0"), a.state("a0"))
		}
	})
}

func TestARefusedSubmissionLeavesAnEarlierOneInTheOutbox(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		a := newToy(t, "a0").join(simwan.New(t), addressA, nil)
		a.change(func() { a.offering = refusing("slow down") })
		if err := a.real.Submit(t.Context(), []byte("a0")); !errors.Is(err, strokkur.ErrIgnored) {
			t.Fatalf("got %v", err)
		}
		if record := a.recordOfA0(); record.State != strokkur.StateAccepted || record.Abandoned {
			t.Errorf("it is %s, and abandoned: %v", record.State, record.Abandoned)
		}
	})
}

func TestAFailedSubmissionThatTheChainNodeHoldsBackIsTrimmed(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c := newToy(t)
		c.chain = queueing{c}
		a := member{toy: c.run()}
		time.Sleep(time.Second)
		a.Validate(t.Context(), []byte("q0"), strokkur.Origin{Local: true})
		a.weigh(keptCopyBytes)
		time.Sleep(time.Hour)
		if a.mirror.provider("q0") != nil {
			t.Error("its copy stays")
		}
	})
}

func TestWhatASubmitFoundMinedIsBroadcastIfItsBlockIsUndoneAtOnce(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		wan := simwan.New(t)
		a := newToy(t, "a0").join(wan, addressA, nil)
		time.Sleep(time.Minute + time.Second)
		a.mu.Lock()
		a.mine()
		a.mu.Unlock()
		if err := a.real.Submit(t.Context(), []byte("a0")); !errors.Is(err, strokkur.ErrIgnored) {
			t.Fatalf("got %v", err)
		}
		a.mu.Lock()
		clear(a.mined)
		a.mu.Unlock()
		a.add("a0")
		late := newToy(t).join(wan, addressB, nil, addressA)
		time.Sleep(30 * time.Minute)
		if !late.pools("a0") {
			t.Errorf("its own pool has it: %v, and its node says %s", a.pools("a0"), a.state("a0"))
		}
	})
}
