package cometbft

import (
	"context"
	"testing"
	"testing/synctest"
	"time"

	"github.com/cometbft/cometbft/libs/log"
	"github.com/cometbft/cometbft/types"

	"github.com/strokkur/strokkur"
	"github.com/strokkur/strokkur/internal/lab/simwan"
)

// linked runs a bare mempool on a virtual network.
func linked(t *testing.T, wan *simwan.Network, address, dir string, peers ...string) *Gossip {
	g, c := pooled(t, 10), strokkur.DefaultConfig()
	c.PacketConn = wan.Listen(address)
	c.DataDir = dir
	c.Peers = peers
	return started(t, g, c)
}

// started does what Start does, with no CometBFT node.
func started(t *testing.T, g *Gossip, c strokkur.Config) *Gossip {
	c.Validator = g.validate
	c.KeepUntilEvicted = c.Profile != strokkur.PaperConfig().Profile
	var err error
	if g.node, err = strokkur.New(c); err != nil {
		t.Fatal(err)
	}
	ctx, stop := context.WithCancel(t.Context())
	g.stop = stop
	g.submitting.Go(func() { g.own.submitTo(ctx, g.node, g.submitted, log.NewNopLogger()) })
	g.others.Go(func() { g.follow(ctx) })
	t.Cleanup(func() { _ = g.Close() })
	return g
}

func TestARestartedNodeGetsItsOwnUnconfirmedTransactionBack(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const address, peerAddress = "10.0.1.1:7000", "10.0.2.1:7000"
		wan, dir := simwan.New(t), t.TempDir()
		g := linked(t, wan, address, dir)
		if _, err := g.checkTx(t.Context(), types.Tx("own=1")); err != nil {
			t.Fatal(err)
		}
		if err := g.Close(); err != nil {
			t.Fatal(err)
		}
		peer := linked(t, wan, peerAddress, "")
		g = linked(t, wan, address, dir, peerAddress)
		time.Sleep(15 * time.Second)
		if g.mempool.Size() != 1 || peer.mempool.Size() != 1 {
			t.Errorf("its mempool has %d, and the peer's %d", g.mempool.Size(), peer.mempool.Size())
		}
	})
}
