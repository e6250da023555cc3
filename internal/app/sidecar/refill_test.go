package sidecar

import (
	"context"
	"errors"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/hashicorp/go-hclog"

	"github.com/strokkur/strokkur"
	"github.com/strokkur/strokkur/internal/app/sidecar/jsonrpc"
	"github.com/strokkur/strokkur/internal/delivery/host"
	"github.com/strokkur/strokkur/internal/lab/simwan"
)

// weigh stands for other copies of n bytes.
func (m member) weigh(n int) {
	m.mirror.mu.Lock()
	m.mirror.bytes += n
	m.mirror.mu.Unlock()
}

func TestATrimmedTransactionIsOfferedAgainOnceThereIsRoom(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		wan := simwan.New(t)
		peer := newToy(t)
		peer.room = 0
		b := peer.join(wan, addressB, nil)
		a := newToy(t, "a0").join(wan, addressA, nil, addressB)
		a.weigh(keptCopyBytes)
		time.Sleep(11 * time.Minute)
		a.weigh(-keptCopyBytes)
		b.change(func() { b.room = 100; b.blocks++ })
		b.awaits("a0")
	})
}

// The parent is trimmed, and then a fresh own child must reach a late peer.
func TestATrimmedParentReachesALatePeer(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		wan := simwan.New(t)
		a := newToy(t, "a0").join(wan, addressA, nil)
		first := newToy(t).join(wan, "10.0.3.1:7000", nil, addressA)
		a.weigh(keptCopyBytes)
		time.Sleep(3 * time.Minute)
		a.weigh(-keptCopyBytes)
		first.stop()
		b := newToy(t).join(wan, addressB, nil, addressA)
		a.add("a1")
		b.awaits("a1")
	})
}

func TestSlowFetchesDoNotOverspendTheRoomToRefill(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c := newToy(t, "a0", "b0", "c0", "d0")
		c.fetching = func(ctx context.Context, _ string) error { pause(ctx, 3*sweepInterval); return nil }
		a := member{toy: c.run()}
		a.weigh(keptCopyBytes)
		time.Sleep(3 * time.Minute)
		a.weigh(refillBytes - keptCopyBytes - len("a0a0"))
		time.Sleep(2 * time.Minute)
		a.keeps("c0 d0", "", "a0 b0 c0 d0")
	})
}

func TestWhatWasSharedStaysInThePoolFileWhenItIsTrimmed(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		a := member{toy: newToy(t, "a0").run()}
		a.weigh(keptCopyBytes)
		time.Sleep(3 * time.Minute)
		a.keeps("", "", "a0")
		if listed := a.mirror.shared(); len(listed) != 1 {
			t.Errorf("the pool file gets %v", listed)
		}
	})
}

func TestTrimmingSparesAFailedSubmissionUntilItIsBroadcast(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c := newToy(t)
		c.fetching = func(ctx context.Context, _ string) error { pause(ctx, time.Millisecond); return nil }
		a := member{toy: c.run()}
		a.weigh(keptCopyBytes)
		time.Sleep(time.Second)
		var call host.Call // The pool takes it, and the node never gets it.
		if got := a.Validate(call.Context(t.Context()), []byte("a0"), strokkur.Origin{Local: true}); got != strokkur.Accept {
			t.Fatalf("got verdict %d", got)
		}
		time.Sleep(time.Hour)
		a.expect("a0", "a0")
	})
}

// secretive shows no bytes for z0, as Erigon does for a blob transaction.
type secretive struct{ *toy }

func (s secretive) Connect(ctx context.Context, at jsonrpc.Endpoint, e func(...string), l hclog.Logger) (Pool, error) {
	_, err := s.toy.Connect(ctx, at, e, l)
	return s, err
}

func (s secretive) Fetch(ctx context.Context, id string) ([]byte, error) {
	if id == "z0" {
		return nil, errors.New("the chain node does not show its blobs")
	}
	return s.toy.Fetch(ctx, id)
}

func TestWhatThePoolDoesNotShowKeepsNoRoomToRefill(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c := newToy(t, "a0")
		c.chain = secretive{c}
		a := member{toy: c.run()}
		a.judge("z0", strokkur.Accept)
		a.weigh(keptCopyBytes)
		time.Sleep(3 * time.Minute)
		a.weigh(refillBytes - keptCopyBytes - len("a0"))
		time.Sleep(time.Minute)
		a.keeps("a0", "", "a0 z0")
	})
}

func TestFailedFetchesDoNotOverspendTheRoomToRefill(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var busy atomic.Bool
		c := newToy(t, "a0", "b0", "c0", "d0")
		c.fetching = func(context.Context, string) error {
			if busy.Load() {
				return errors.New("busy")
			}
			return nil
		}
		a := member{toy: c.run()}
		a.weigh(keptCopyBytes)
		time.Sleep(3 * time.Minute)
		busy.Store(true)
		a.weigh(refillBytes - keptCopyBytes - len("a0"))
		time.Sleep(30 * time.Second)
		busy.Store(false)
		time.Sleep(2 * time.Minute)
		a.withNode(func() {
			if len(a.held) != 1 {
				t.Errorf("there was room for one, and these were submitted: %v", a.submitted)
			}
		})
	})
}

func TestARefillThatKeepsFailingIsLeftForLonger(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var busy atomic.Bool
		var calls atomic.Int64
		c := newToy(t, "a0")
		c.fetching = func(context.Context, string) error {
			if busy.Load() {
				calls.Add(1)
				return errors.New("busy")
			}
			return nil
		}
		a := member{toy: c.run()}
		a.weigh(keptCopyBytes)
		time.Sleep(3 * time.Minute)
		busy.Store(true)
		a.weigh(-keptCopyBytes)
		time.Sleep(10 * time.Minute)
		if calls.Load() > 20 {
			t.Errorf("%d fetches in 10 minutes", calls.Load())
		}
	})
}

func TestOneFailedFetchDoesNotCostARefillItsPlace(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var busy atomic.Bool
		c := newToy(t, "a0", "z0")
		c.fetching = func(context.Context, string) error {
			if busy.Swap(false) {
				return errors.New("busy")
			}
			return nil
		}
		a := member{toy: c.run()}
		a.weigh(keptCopyBytes)
		time.Sleep(3 * time.Minute)
		busy.Store(true)
		a.weigh(refillBytes - keptCopyBytes - 2)
		time.Sleep(time.Hour)
		a.keeps("z0", "", "a0 z0")
	})
}
