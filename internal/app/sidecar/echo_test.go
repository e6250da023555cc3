package sidecar

import (
	"context"
	"testing"
	"testing/synctest"
	"time"

	"github.com/hashicorp/go-hclog"

	"github.com/strokkur/strokkur"
	"github.com/strokkur/strokkur/internal/app/sidecar/jsonrpc"
	"github.com/strokkur/strokkur/internal/lab/simwan"
)

// archive gives the bytes of mined transactions too, as geth does.
type archive struct{ *toy }

func (a archive) Connect(ctx context.Context, at jsonrpc.Endpoint, e func(...string), l hclog.Logger) (Pool, error) {
	_, err := a.toy.Connect(ctx, at, e, l)
	return a, err
}

func (archive) Fetch(_ context.Context, id string) ([]byte, error) { return []byte(id), nil }

// Over HTTP, a sweep may see a transaction's block before a poll reports that it entered the pool.
func TestLateNewsOfAMinedTransactionIsNoEcho(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		wan, c := simwan.New(t), newToy(t)
		c.chain = archive{c}
		b := c.join(wan, addressB, nil)
		newToy(t, "a0").join(wan, addressA, nil, addressB)
		b.awaits("a0")
		b.change(b.mine)
		b.change(func() { b.entered("a0") })
		if submitted := b.real.Status().Submitted; submitted > 0 || b.state("a0") != strokkur.StateIncluded {
			t.Errorf("%d were submitted, and it is %s", submitted, b.state("a0"))
		}
		b.change(func() { clear(b.mined); b.pool["a0"] = "a0" })
		time.Sleep(time.Second)
		if state := b.state("a0"); state != strokkur.StateAccepted {
			t.Errorf("after its block was undone, it is %s", state)
		}
	})
}
