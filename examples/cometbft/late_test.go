package main

import (
	"testing"
	"time"

	abci "github.com/cometbft/cometbft/abci/types"
	"github.com/cometbft/cometbft/crypto/ed25519"

	"github.com/strokkur/strokkur"
)

func TestALateNodeGetsAMempoolThatIsOlderThanTheRetention(t *testing.T) {
	const retention = 5 * time.Second
	ctx, open, txs := t.Context(), make(chan struct{}), load{count: 1000, size: 100}.transactions()
	holdsAll := func(m *member) bool { return m.comet.Mempool().Size() == len(txs) }
	err := withChain(ctx, coded, validators, func() abci.Application { return slow{keyValue(), open} }, func(c *chain) error {
		if err := insist(ctx, c.members[0].comet.Mempool(), txs); err != nil {
			return err
		}
		if err := c.awaitAll(ctx, "the transactions", holdsAll); err != nil {
			return err
		}
		time.Sleep(2*retention + time.Second)
		if err := c.join(ctx, ed25519.GenPrivKey()); err != nil {
			return err
		}
		if err := c.awaitAll(ctx, "the old transactions", holdsAll); err != nil {
			return err
		}
		close(open)
		return c.awaitAll(ctx, "Strokkur to hear of the blocks", func(m *member) bool {
			last, err := m.gossip.Node().Lookup(ctx, txs[len(txs)-1])
			status := m.gossip.Node().Status()
			return err == nil && last.State == strokkur.StateIncluded && status.RetainedCount == 0 && status.Abandoned == 0
		})
	}, func(c *strokkur.Config) { c.Retention = retention })
	if err != nil {
		t.Fatal(err)
	}
}
