package gossip

import (
	"bytes"
	"context"
	"errors"
	"time"

	abci "github.com/cometbft/cometbft/abci/types"
	"github.com/cometbft/cometbft/mempool"
	"github.com/cometbft/cometbft/types"

	"github.com/strokkur/strokkur"
)

// Strokkur offers a transaction once, so one that meets a full mempool waits
// for blocks to make room.
const (
	fullRetry    = 50 * time.Millisecond
	fullPatience = time.Minute
)

// validate puts a transaction from the network into the mempool, and so needs
// no subscription. It never says Reject: CheckTx depends on the chain's state,
// and an honest peer may be a block ahead or behind.
func (g *Gossip) validate(ctx context.Context, tx []byte, from strokkur.Origin) strokkur.Verdict {
	if from.Local {
		return strokkur.Accept // It has just passed CheckTx.
	}
	kept := types.Tx(bytes.Clone(tx))
	key := kept.Key()
	g.arriving.Store(key, struct{}{})
	defer g.arriving.Delete(key)

	ctx, cancel := context.WithTimeout(ctx, fullPatience)
	defer cancel()
	for {
		valid, err := g.checkTx(ctx, kept)
		_, full := errors.AsType[mempool.ErrMempoolIsFull](err)
		switch {
		case valid, errors.Is(err, mempool.ErrTxInCache): // Pooled or committed here, but a peer may lack it.
			return strokkur.Accept
		case !full && !errors.Is(err, mempool.ErrRecheckFull):
			return strokkur.Ignore
		}
		select {
		case <-time.After(fullRetry):
		case <-ctx.Done():
			return strokkur.Ignore
		}
	}
}

func (g *Gossip) checkTx(ctx context.Context, tx types.Tx) (valid bool, err error) {
	answer := make(chan bool, 1)
	if err := g.mempool.CheckTx(tx, func(response *abci.ResponseCheckTx) { answer <- response.IsOK() }, mempool.TxInfo{}); err != nil {
		return false, err
	}
	select {
	case valid := <-answer:
		return valid, nil
	case <-ctx.Done():
		return false, ctx.Err()
	}
}
