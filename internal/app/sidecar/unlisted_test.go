package sidecar

import (
	"context"
	"errors"
	"testing"
	"testing/synctest"
	"time"

	"github.com/hashicorp/go-hclog"

	"github.com/strokkur/strokkur/internal/app/sidecar/jsonrpc"
	"github.com/strokkur/strokkur/internal/lab/simwan"
)

// blobs lists nothing, as geth does of blob transactions.
type blobs struct{ *toy }

func (b blobs) Connect(ctx context.Context, at jsonrpc.Endpoint, e func(...string), l hclog.Logger) (Pool, error) {
	_, err := b.toy.Connect(ctx, at, e, l)
	return b, err
}

func (b blobs) Read(raw []byte) Transaction {
	tx := b.toy.Read(raw)
	tx.Unlisted = true
	return tx
}

func (blobs) List(context.Context) (Listing, error) { return Listing{}, nil }

func TestATrimmedTransactionThatNoListingShowsIsBroadcastAgain(t *testing.T) {
	for _, kind := range []string{"listed", "blob", "failing listing"} {
		t.Run(kind, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				wan, c := simwan.New(t), newToy(t)
				switch kind {
				case "blob":
					c.chain = blobs{c}
				case "failing listing":
					c.listing = func() error { return errors.New("too slow") }
				}
				a := c.join(wan, addressA, nil)
				first := newToy(t).join(wan, "10.0.3.1:7000", nil, addressA)
				time.Sleep(time.Second)
				a.add("a0")
				first.awaits("a0")
				a.weigh(keptCopyBytes)
				time.Sleep(3 * time.Minute)
				first.stop()
				a.weigh(-keptCopyBytes)
				newToy(t).join(wan, addressB, nil, addressA).awaits("a0")
			})
		})
	}
}

func TestRefillingSpendsItsRoomOnce(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c := newToy(t, "a0", "b0", "c0", "d0")
		c.fetching = func(context.Context, string) error { time.Sleep(10 * time.Millisecond); return nil }
		a := member{toy: c.run()}
		time.Sleep(time.Second)
		a.weigh(keptCopyBytes)
		time.Sleep(3 * time.Minute)
		a.weigh(refillBytes - keptCopyBytes - len("a0a0"))
		time.Sleep(time.Minute)
		a.withNode(func() {
			if len(a.held) != 2 {
				t.Errorf("there was room for 2, and the node holds %v", a.held)
			}
		})
	})
}
