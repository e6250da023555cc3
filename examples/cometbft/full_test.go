package main

import (
	"context"
	"slices"
	"testing"
	"time"

	abci "github.com/cometbft/cometbft/abci/types"
	"github.com/cometbft/cometbft/config"
	"github.com/cometbft/cometbft/mempool"
	"github.com/cometbft/cometbft/types"
	"golang.org/x/sync/errgroup"
)

// slow takes 100 µs over each new transaction, and puts none in a block until open is closed.
type slow struct {
	abci.Application
	open chan struct{}
}

func (s slow) CheckTx(ctx context.Context, r *abci.RequestCheckTx) (*abci.ResponseCheckTx, error) {
	for began := time.Now(); r.Type == abci.CheckTxType_New && time.Since(began) < 100*time.Microsecond; {
		continue // A sleep would take far longer.
	}
	return s.Application.CheckTx(ctx, r)
}

func (s slow) PrepareProposal(ctx context.Context, r *abci.RequestPrepareProposal) (*abci.ResponsePrepareProposal, error) {
	select {
	case <-s.open:
		return s.Application.PrepareProposal(ctx, r)
	default:
		return &abci.ResponsePrepareProposal{}, nil
	}
}

func TestNothingAcceptedIsLostWhenEveryMempoolFills(t *testing.T) {
	open, txs := make(chan struct{}), load{count: 10_000, size: 40}.transactions()
	err := withChain(t.Context(), coded, validators+1, func() abci.Application { return slow{keyValue(), open} }, func(c *chain) error {
		senders, ctx := errgroup.WithContext(t.Context())
		senders.Go(func() error {
			defer close(open)
			return c.awaitAll(ctx, "a full mempool", func(m *member) bool { return m.comet.Mempool().Size() == config.DefaultMempoolConfig().Size })
		})
		for some := range slices.Chunk(txs, len(txs)/20) {
			senders.Go(func() error { return insist(ctx, c.members[validators].comet.Mempool(), some) })
		}
		if err := senders.Wait(); err != nil {
			return err
		}
		ledgers := map[*member]*ledger{}
		for _, m := range c.members {
			ledgers[m] = newLedger(m, txs)
		}
		return c.awaitAll(t.Context(), "every transaction to be committed", func(m *member) bool { return ledgers[m].missing() == 0 })
	})
	if err != nil {
		t.Fatal(err)
	}
}

// insist offers each transaction, as the RPC does, until the answer is OK.
func insist(ctx context.Context, pool mempool.Mempool, txs []types.Tx) error {
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	for len(txs) > 0 && ctx.Err() == nil {
		accepted := false
		if pool.CheckTx(txs[0], func(answer *abci.ResponseCheckTx) { accepted = answer.IsOK() }, mempool.TxInfo{}) == nil && accepted {
			txs = txs[1:]
		} else {
			time.Sleep(20 * time.Millisecond)
		}
	}
	return ctx.Err()
}
