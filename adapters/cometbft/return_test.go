package cometbft

import (
	"testing"
	"testing/synctest"
	"time"

	abci "github.com/cometbft/cometbft/abci/types"
	"github.com/cometbft/cometbft/mempool"
	"github.com/cometbft/cometbft/types"

	"github.com/strokkur/strokkur"
	"github.com/strokkur/strokkur/internal/lab/simwan"
)

func TestAnOwnTransactionOutlastsAFullPeer(t *testing.T) {
	for _, restart := range []bool{false, true} {
		t.Run(map[bool]string{false: "running", true: "restarted"}[restart], func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				const address, peerAddress = "10.0.1.1:7000", "10.0.2.1:7000"
				wan, dir, tx := simwan.New(t), t.TempDir(), types.Tx("own=1")
				peer := linked(t, wan, peerAddress, "")
				peer.room.close()
				g := linked(t, wan, address, dir, peerAddress)
				if _, err := g.checkTx(t.Context(), tx); err != nil {
					t.Fatal(err)
				}
				time.Sleep(time.Second)
				if restart {
					_ = g.Close()
					g = linked(t, wan, address, dir, peerAddress)
				}
				time.Sleep(11 * time.Minute)
				for range 120 {
					commit(t, g)
					commit(t, peer)
					time.Sleep(time.Minute)
				}
				if r, _ := g.node.Lookup(t.Context(), tx); g.mempool.Size() != 1 || peer.mempool.Size() != 1 {
					t.Errorf("2 h later it is %s, abandoned %v; own mempool %d, the peer's %d", r.State, r.Abandoned, g.mempool.Size(), peer.mempool.Size())
				}
			})
		})
	}
}

// pausing runs a step between the mempool's answer and the adapter's reading of it.
type pausing struct {
	mempool.Mempool
	then func()
}

func (p pausing) CheckTx(tx types.Tx, f func(*abci.ResponseCheckTx), i mempool.TxInfo) error {
	defer p.then()
	return p.Mempool.CheckTx(tx, f, i)
}

func TestAnEarlyTransactionFromRPCAndPeerAtOnceWaits(t *testing.T) {
	in, release, done := make(chan struct{}), make(chan struct{}), make(chan struct{})
	g := pooledFor(t, 10, script(func() abci.ResponseCheckTx {
		close(in)
		<-release
		return abci.ResponseCheckTx{Codespace: "sdk", Code: 32, Log: "expected 3, got 4"}
	}))
	inner := g.mempool
	go func() { defer close(done); _ = inner.CheckTx(types.Tx("early"), nil, mempool.TxInfo{}) }()
	<-in
	g.mempool = pausing{inner, func() { close(release); <-done }}
	judge(t, g, "early", strokkur.Later)
}
