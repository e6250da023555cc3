package cometbft

import (
	"fmt"
	"testing"
	"testing/synctest"
	"time"

	abci "github.com/cometbft/cometbft/abci/types"
	"github.com/cometbft/cometbft/config"
	"github.com/cometbft/cometbft/types"

	"github.com/strokkur/strokkur"
	"github.com/strokkur/strokkur/internal/lab/simwan"
)

// Strokkur asks again about an own transaction that peers have only refused. If the mempool's
// cache has forgotten it by then, an application that counts sequence numbers calls it stale.
func TestAnOwnTransactionThatTheMempoolHoldsIsNotWithdrawn(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		wan, tx := simwan.New(t), types.Tx("own=1")
		stale := abci.ResponseCheckTx{Codespace: sdkCodespace, Code: sdkWrongSequence, Log: "expected 1, got 0"}
		answer, c := abci.ResponseCheckTx{}, strokkur.DefaultConfig()
		c.PacketConn = wan.Listen("10.0.1.1:7000")
		g := started(t, pooledFor(t, 10, script(func() abci.ResponseCheckTx { return answer })), c)
		if _, err := g.checkTx(t.Context(), tx); err != nil {
			t.Fatal(err)
		}
		for i := range config.DefaultMempoolConfig().CacheSize / 100 { // The chain goes on without it.
			var block types.Txs
			for j := range 100 {
				block = append(block, fmt.Append(nil, i, "=", j))
			}
			commit(t, g, block...)
		}
		synctest.Wait()
		answer = stale
		full := linked(t, wan, "10.0.2.1:7000", "", "10.0.1.1:7000")
		full.room.close()
		time.Sleep(15 * time.Minute)
		late := linked(t, wan, "10.0.3.1:7000", "", "10.0.1.1:7000")
		time.Sleep(5 * time.Minute)
		if r, _ := g.node.Lookup(t.Context(), tx); g.mempool.Size() != 1 || late.mempool.Size() != 1 {
			t.Errorf("it is %s; its mempool holds %d, and a late peer's %d", r.State, g.mempool.Size(), late.mempool.Size())
		}
	})
}
