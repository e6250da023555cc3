package cometbft

import (
	"context"
	"testing"
	"testing/synctest"
	"time"

	abci "github.com/cometbft/cometbft/abci/types"
	"github.com/cometbft/cometbft/types"

	"github.com/strokkur/strokkur"
	"github.com/strokkur/strokkur/internal/lab/simwan"
)

func TestADirectSubmissionEntersAMempoolThatWasFull(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		wan, tx := simwan.New(t), types.Tx("own=1")
		peer := linked(t, wan, "10.0.2.1:7000", "")
		g := linked(t, wan, "10.0.1.1:7000", "", "10.0.2.1:7000")
		time.Sleep(time.Second)
		g.room.close()
		if err := g.node.Submit(t.Context(), tx); err != nil {
			t.Fatal(err)
		}
		for range 120 {
			time.Sleep(time.Minute)
			commit(t, g)
			commit(t, peer)
		}
		if r, _ := g.node.Lookup(t.Context(), tx); g.mempool.Size() != 1 {
			t.Errorf("%s; own mempool %d, peer's %d", r.State, g.mempool.Size(), peer.mempool.Size())
		}
	})
}

// linkedWithSmallOutbox runs a node whose mempool takes everything.
func linkedWithSmallOutbox(t *testing.T, wan *simwan.Network, address string, peers ...string) *Gossip {
	g := pooledFor(t, 100, script(func() abci.ResponseCheckTx { return abci.ResponseCheckTx{} }))
	c := strokkur.DefaultConfig()
	c.PacketConn = wan.Listen(address)
	c.Peers = peers
	c.OutboxBytes = 2 << 20
	return started(t, g, c)
}

func TestAFailedDirectSubmissionThatEnteredTheMempoolIsBroadcast(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		wan := simwan.New(t)
		g := linkedWithSmallOutbox(t, wan, "10.0.1.1:7000")
		var err error
		for i := 0; err == nil; i++ {
			if i == 99 {
				t.Fatal("the outbox did not fill")
			}
			ctx, cancel := context.WithTimeout(t.Context(), time.Second)
			err = g.node.Submit(ctx, append([]byte{byte(i)}, make([]byte, 100_000)...))
			cancel()
		}
		peer := linkedWithSmallOutbox(t, wan, "10.0.2.1:7000", "10.0.1.1:7000")
		time.Sleep(time.Hour)
		if g.mempool.Size() != peer.mempool.Size() {
			t.Errorf("the mempool holds %d, and the peer's %d", g.mempool.Size(), peer.mempool.Size())
		}
	})
}

func TestAFailedDirectSubmissionThatIsPutBackIsBroadcast(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		wan := simwan.New(t)
		g := linkedWithSmallOutbox(t, wan, "10.0.1.1:7000")
		g.room.close()
		var err error
		for i := 0; err == nil; i++ {
			if i == 99 {
				t.Fatal("the outbox did not fill")
			}
			ctx, cancel := context.WithTimeout(t.Context(), time.Second)
			err = g.node.Submit(ctx, append([]byte{byte(i)}, make([]byte, 100_000)...))
			cancel()
		}
		peer := linkedWithSmallOutbox(t, wan, "10.0.2.1:7000", "10.0.1.1:7000")
		for range 60 {
			time.Sleep(time.Minute)
			commit(t, g)
			commit(t, peer)
		}
		if g.mempool.Size() != peer.mempool.Size() {
			t.Errorf("the mempool holds %d, and the peer's %d", g.mempool.Size(), peer.mempool.Size())
		}
	})
}

func TestADirectSubmissionIsNotGivenUpBeforeAPeerHasIt(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		wan, tx := simwan.New(t), types.Tx("own=1")
		g := linked(t, wan, "10.0.1.1:7000", "")
		g.room.settings.Size = 0 // The mempool stays full.
		if err := g.node.Submit(t.Context(), tx); err != nil {
			t.Fatal(err)
		}
		blocks := func(n int) {
			for range n {
				time.Sleep(time.Minute)
				commit(t, g)
			}
		}
		blocks(13)
		peer := linked(t, wan, "10.0.2.1:7000", "", "10.0.1.1:7000")
		blocks(20)
		if r, _ := g.node.Lookup(t.Context(), tx); peer.mempool.Size() != 1 || r.State != strokkur.StateEvicted {
			t.Errorf("it is %s, and the peer's mempool holds %d", r.State, peer.mempool.Size())
		}
	})
}
