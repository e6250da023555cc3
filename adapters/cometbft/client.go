package cometbft

import (
	"context"

	abciclient "github.com/cometbft/cometbft/abci/client"
	abci "github.com/cometbft/cometbft/abci/types"
	"github.com/cometbft/cometbft/proxy"
	"github.com/cometbft/cometbft/types"
)

// The CheckTx answers that the adapter gives in the application's place.
const (
	Codespace = "strokkur"
	// CodeFull says that the mempool or Strokkur has no room. Try again later.
	CodeFull uint32 = 1
	// CodeGas says that the transaction wants more gas than a block has.
	CodeGas uint32 = 2
)

func full(what string) abci.ResponseCheckTx {
	return abci.ResponseCheckTx{Code: CodeFull, Codespace: Codespace, Log: what + ": try again later"}
}

// Wrap returns the client creator to give CometBFT. Through it the adapter
// sees the transactions that the application accepts from the node's RPC, as
// the mempool tells nobody of them, and makes sure that OK means kept.
func (g *Gossip) Wrap(inner proxy.ClientCreator) proxy.ClientCreator { return creator{inner, g} }

type creator struct {
	inner  proxy.ClientCreator
	gossip *Gossip
}

func (c creator) NewABCIClient() (abciclient.Client, error) {
	inner, err := c.inner.NewABCIClient()
	if err != nil {
		return nil, err
	}
	return client{inner, c.gossip}, nil
}

// client must never wait for Strokkur: consensus shares the application's lock.
type client struct {
	abciclient.Client
	gossip *Gossip
}

// CheckTxAsync keeps from the application what there is no room for.
func (c client) CheckTxAsync(ctx context.Context, asked *abci.RequestCheckTx) (*abciclient.ReqRes, error) {
	if asked.Type != abci.CheckTxType_New {
		return c.Client.CheckTxAsync(ctx, asked)
	}
	g, key := c.gossip, types.Tx(asked.Tx).Key()
	if !g.arriving.has(key) && !g.own.fits(asked.Tx) {
		return answered(asked, full("transaction gossip is full or stopped")), nil
	}
	if !g.room.reserve(asked.Tx) {
		return answered(asked, full("mempool is full")), nil
	}
	g.checking.Store(key, asked)
	return c.Client.CheckTxAsync(ctx, asked) // The mempool panics on an error.
}

// CheckTx is a dry run by /check_tx. The SDK counts what passes it, as if it were pooled.
func (c client) CheckTx(ctx context.Context, asked *abci.RequestCheckTx) (*abci.ResponseCheckTx, error) {
	c.gossip.doubts.raise()
	defer c.gossip.doubts.raise() // A block may have been committed meanwhile.
	return c.Client.CheckTx(ctx, asked)
}

func answered(asked *abci.RequestCheckTx, answer abci.ResponseCheckTx) *abciclient.ReqRes {
	call := abciclient.NewReqRes(abci.ToRequestCheckTx(asked))
	call.Response = abci.ToResponseCheckTx(&answer)
	call.Done()
	call.InvokeCallback() // So that a callback set later is called at once.
	return call
}

// SetResponseCallback is called by the mempool. Its callback gets each CheckTx
// answer before the mempool acts on it. Over a socket it also gets the answers
// to dry runs by /check_tx, which never reach the mempool.
func (c client) SetResponseCallback(next abciclient.Callback) {
	c.Client.SetResponseCallback(func(request *abci.Request, response *abci.Response) {
		asked, answer := request.GetCheckTx(), response.GetCheckTx()
		switch {
		case asked == nil || answer == nil:
		case asked.Type == abci.CheckTxType_New:
			c.gossip.takeAnswer(asked, answer)
		case !answer.IsOK():
			c.gossip.failedRecheck(asked.Tx, answer)
		}
		next(request, response)
	})
}

func (c client) FinalizeBlock(ctx context.Context, block *abci.RequestFinalizeBlock) (*abci.ResponseFinalizeBlock, error) {
	result, err := c.Client.FinalizeBlock(ctx, block)
	c.gossip.room.finalize(result.GetConsensusParamUpdates().GetBlock())
	c.gossip.mirror.finalize(block.GetTxs())
	return result, err
}

// Commit is called with the mempool locked, and it stays so until it has
// dropped the block's transactions.
func (c client) Commit(ctx context.Context, request *abci.RequestCommit) (*abci.ResponseCommit, error) {
	c.gossip.room.commit()
	c.gossip.doubts.settle()
	c.gossip.mirror.commit()
	signal(c.gossip.committed)
	return c.Client.Commit(ctx, request)
}

func (g *Gossip) isChecking(key types.TxKey) bool {
	_, checking := g.checking.Load(key)
	return checking
}

// takeAnswer passes over a dry run. A request stays in checking until the mirror has its transaction.
func (g *Gossip) takeAnswer(asked *abci.RequestCheckTx, answer *abci.ResponseCheckTx) {
	key := types.Tx(asked.Tx).Key()
	if awaited, _ := g.checking.Load(key); awaited == asked {
		g.checked(asked.Tx, key, answer)
		g.checking.CompareAndDelete(key, asked)
	}
}

// checked turns an OK into a refusal if the transaction would be lost.
func (g *Gossip) checked(tx types.Tx, key types.TxKey, answer *abci.ResponseCheckTx) {
	counted := answer.IsOK() || hasNoRoom(answer)
	if isFull(answer) {
		g.room.close()
	}
	if answer.IsOK() {
		if err := g.room.checkGas(tx, answer); err != nil {
			*answer = abci.ResponseCheckTx{Code: CodeGas, Codespace: Codespace, Log: err.Error()}
		} else if !g.admit(tx, key) {
			*answer = full("transaction gossip has stopped")
		}
	}
	if answer.IsOK() {
		return
	}
	g.room.release(tx)
	if counted {
		g.doubts.raise()
	}
}

// admit reports false for an own transaction that can no longer be broadcast.
func (g *Gossip) admit(tx types.Tx, key types.TxKey) bool {
	own := !g.arriving.has(key)
	g.mirror.enter(tx, key, own)
	if own && !g.own.push(tx) {
		g.mirror.dequeue(tx)
		return false
	}
	return true
}
