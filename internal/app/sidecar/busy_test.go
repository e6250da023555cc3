package sidecar

import (
	"context"
	"errors"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/hashicorp/go-hclog"

	"github.com/strokkur/strokkur/internal/app/sidecar/jsonrpc"
	"github.com/strokkur/strokkur/internal/lab/simwan"
)

// busyToy shows the bytes of a mined transaction, as geth does, and may fail a lookup.
type busyToy struct {
	*toy
	busy *atomic.Bool
}

func (c busyToy) Connect(ctx context.Context, at jsonrpc.Endpoint, entered func(...string), log hclog.Logger) (Pool, error) {
	_, err := c.toy.Connect(ctx, at, entered, log)
	return c, err
}

func (c busyToy) Find(ctx context.Context, id string) (Whereabouts, error) {
	if c.busy.Swap(false) {
		return Absent, errors.New("timeout")
	}
	return c.toy.Find(ctx, id)
}

func (c busyToy) Fetch(_ context.Context, id string) ([]byte, error) { return []byte(id), nil }

func TestStaleNewsOfAMinedTransactionIsNotBroadcast(t *testing.T) {
	for name, isBusy := range map[string]bool{"control": false, "busy": true} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				wan, c, busy := simwan.New(t), newToy(t), &atomic.Bool{}
				c.chain = busyToy{c, busy}
				a := c.join(wan, addressA, nil)
				newToy(t).join(wan, addressB, nil, addressA)
				time.Sleep(time.Second)
				c.add("a0")
				time.Sleep(time.Second)
				c.change(c.mine)
				before := a.recordOfA0().State
				busy.Store(isBusy)
				c.enter("a0") // as from a listing that was made before the block
				time.Sleep(100 * time.Millisecond)
				if after := a.recordOfA0().State; after != before {
					t.Errorf("it was %s, and is %s again", before, after)
				}
			})
		})
	}
}

// unrankedOnce fails one call for a priority.
type unrankedOnce struct {
	*toy
	busy *atomic.Bool
}

func (c unrankedOnce) Connect(ctx context.Context, at jsonrpc.Endpoint, entered func(...string), log hclog.Logger) (Pool, error) {
	_, err := c.toy.Connect(ctx, at, entered, log)
	return c, err
}

func (c unrankedOnce) Priority(ctx context.Context, tx Transaction, pooled Providers) (uint64, error) {
	if c.busy.Swap(false) {
		return 0, errors.New("timeout")
	}
	return c.toy.Priority(ctx, tx, pooled)
}

func TestOneFailedCallDoesNotFixAPriorityAtZero(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c, busy := newToy(t), &atomic.Bool{}
		c.chain = unrankedOnce{c, busy}
		c.run()
		busy.Store(true)
		c.add("a0")
		for range 100 {
			c.change(func() { c.blocks++ })
		}
		c.withNode(func() {
			if priority, held := c.held["a0"]; !held || priority == 0 {
				t.Errorf("after 100 blocks: held %v, priority %d", held, priority)
			}
		})
	})
}

func TestAFailedCallAboutAChildDoesNotLowerItsParent(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c := newToy(t).run()
		c.add("a0", "a1")
		c.change(func() { c.blocks++ })
		var before uint64
		c.withNode(func() { before = c.held["a0"] })
		c.unrankable.Store("a1")
		c.mirror.outdateAll()
		c.change(func() { c.blocks++ })
		c.withNode(func() {
			if c.held["a0"] < c.held["a1"] {
				t.Errorf("the parent fell from %d to %d, and its child has %d", before, c.held["a0"], c.held["a1"])
			}
		})
	})
}
