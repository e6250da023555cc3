package gossip

import (
	"bytes"
	"fmt"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/cometbft/cometbft/abci/example/kvstore"
	abci "github.com/cometbft/cometbft/abci/types"
	"github.com/cometbft/cometbft/config"
	"github.com/cometbft/cometbft/mempool"
	"github.com/cometbft/cometbft/proxy"
	"github.com/cometbft/cometbft/types"

	"github.com/strokkur/strokkur"
)

// pooled returns an adapter round a real mempool of that size, with no network.
func pooled(t *testing.T, size int) *Gossip {
	t.Helper()
	g, settings := New(), config.DefaultMempoolConfig()
	client, err := g.Wrap(proxy.NewLocalClientCreator(kvstore.NewInMemoryApplication())).NewABCIClient()
	if err != nil {
		t.Fatal(err)
	}
	settings.Size = size
	g.mempool = mempool.NewCListMempool(settings, proxy.NewAppConnMempool(client, proxy.NopMetrics()), 0)
	return g
}

func commit(t *testing.T, g *Gossip, tx string) {
	t.Helper()
	g.mempool.Lock()
	defer g.mempool.Unlock()
	if err := g.mempool.Update(1, types.Txs{types.Tx(tx)}, []*abci.ExecTxResult{{}}, nil, nil); err != nil {
		t.Error(err)
	}
}

func TestOnlyNewValidTransactionsFromTheRPCAreSubmitted(t *testing.T) {
	g := pooled(t, 10)
	for _, tx := range []string{"own=1", "invalid", "own=1"} {
		_, _ = g.checkTx(t.Context(), types.Tx(tx))
	}
	for tx, want := range map[string]strokkur.Verdict{"theirs=1": strokkur.Accept, "own=1": strokkur.Accept, "invalid": strokkur.Ignore} {
		if got := g.validate(t.Context(), []byte(tx), strokkur.Origin{}); got != want {
			t.Errorf("%s: got verdict %d, want %d", tx, got, want)
		}
	}
	commit(t, g, "other=1") // The mempool checks its two again.
	if got := fmt.Sprintf("%s", g.own.take()); got != "[own=1]" || g.mempool.Size() != 2 {
		t.Errorf("%s is to be submitted, and the mempool holds %d", got, g.mempool.Size())
	}
}

func TestATransactionWaitsForRoomInTheMempool(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		g := pooled(t, 1)
		g.validate(t.Context(), []byte("first=1"), strokkur.Origin{})
		time.AfterFunc(5*time.Second, func() { commit(t, g, "first=1") })
		if g.validate(t.Context(), []byte("second=1"), strokkur.Origin{}) != strokkur.Accept || g.mempool.Size() != 1 {
			t.Error("the second did not get in after the block")
		}
		if g.validate(t.Context(), []byte("third=1"), strokkur.Origin{}) != strokkur.Ignore {
			t.Error("the third got in without one")
		}
	})
}

func TestTheRPCIsToldWhenGossipIsFull(t *testing.T) {
	g := pooled(t, 100)
	var answer *abci.ResponseCheckTx
	send := func(i int) {
		tx := append(fmt.Appendf(nil, "key%d=", i), bytes.Repeat([]byte("x"), 1_000_000)...)
		if err := g.mempool.CheckTx(tx, func(r *abci.ResponseCheckTx) { answer = r }, mempool.TxInfo{}); err != nil {
			t.Fatal(err)
		}
	}
	for i := range 17 {
		send(i)
	}
	if answer.Code != CodeFull || answer.Codespace != Codespace || g.mempool.Size() != 16 {
		t.Fatalf("got %v, with %d in the mempool", answer, g.mempool.Size())
	}
	g.own.take()
	if send(16); !answer.IsOK() {
		t.Errorf("once there was room, got %v", answer)
	}
}

func TestMempoolSettingsThatCannotWorkAreNamed(t *testing.T) {
	for name, settings := range map[string]config.MempoolConfig{
		"mempool.type":                      {Type: config.MempoolTypeNop},
		"mempool.broadcast":                 {Broadcast: true},
		"mempool.keep-invalid-txs-in-cache": {KeepInvalidTxsInCache: true},
	} {
		if err := check(&settings); err == nil || !strings.Contains(err.Error(), name) {
			t.Errorf("%s: got %v", name, err)
		}
	}
}
