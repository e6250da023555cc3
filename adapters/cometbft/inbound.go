package cometbft

import (
	"bytes"
	"context"
	"errors"

	abci "github.com/cometbft/cometbft/abci/types"
	"github.com/cometbft/cometbft/mempool"
	"github.com/cometbft/cometbft/types"

	"github.com/strokkur/strokkur"
	"github.com/strokkur/strokkur/internal/delivery/host"
)

// validate puts a transaction from the network into the mempool, and so needs
// no subscription. It never says Reject: CheckTx depends on the chain's state,
// and an honest peer may be a block ahead or behind.
func (g *Gossip) validate(ctx context.Context, tx []byte, from strokkur.Origin) strokkur.Verdict {
	verdict := strokkur.Accept                                   // One of the node's own has just passed CheckTx.
	if !from.Local || !g.mirror.hasEntered(types.Tx(tx).Key()) { // A stored one has not.
		verdict = g.offer(ctx, bytes.Clone(tx))
	}
	// What a program gives to the node itself goes out whatever the mempool says, and peers judge it.
	if verdict != strokkur.Accept && !isSubmitting(ctx) {
		return verdict
	}
	if verdict == strokkur.Later { // No peer will bring it, since the node has it.
		g.mirror.postponeNew(bytes.Clone(tx))
	}
	waitsFor, provides := names(tx)
	for _, name := range provides {
		strokkur.Provides(ctx, name)
	}
	for _, name := range waitsFor {
		strokkur.WaitsFor(ctx, name) // That one then travels with this one's priority.
	}
	priority := g.priority(tx)
	g.mirror.rank(types.Tx(tx).Key(), priority)
	strokkur.Prioritize(ctx, priority)
	return strokkur.Accept
}

func isSubmitting(ctx context.Context) bool {
	call := host.CallOf(ctx)
	return call != nil && call.Submitting
}

func (g *Gossip) priority(tx []byte) uint64 {
	if g.Priority != nil {
		return g.Priority(tx)
	}
	return feePerGas(tx)
}

func (g *Gossip) offer(ctx context.Context, tx types.Tx) strokkur.Verdict {
	key := tx.Key()
	if !isSubmitting(ctx) { // Submit may yet fail, so that one is queued like one from the RPC.
		g.arriving.Store(key, struct{}{})
		defer g.arriving.Delete(key)
	}
	return g.verdict(ctx, tx)
}

// verdict asks the mempool. What passes is queued for broadcast, unless it is arriving.
func (g *Gossip) verdict(ctx context.Context, tx types.Tx) strokkur.Verdict {
	key := tx.Key()
	syncing, mark := g.syncing(), g.doubts.mark()
	_, wasUndecided := g.checking.Load(key)
	answer, err := g.checkTx(ctx, tx)
	_, tooLarge := errors.AsType[mempool.ErrTxTooLarge](err)
	_, undecided := g.checking.Load(key)
	switch {
	case errors.Is(err, mempool.ErrTxInCache) && (wasUndecided || undecided): // The cache also has what the application may yet refuse.
		return strokkur.Later
	case errors.Is(err, mempool.ErrTxInCache) && g.mirror.inMempool(key):
		return strokkur.Accept
	case errors.Is(err, mempool.ErrTxInCache) && g.mirror.isPostponed(key): // The next sweep shows whether the mempool kept it.
		return strokkur.Later
	case errors.Is(err, mempool.ErrTxInCache): // It is committed. If it were accepted, nothing would ever evict it.
		return strokkur.Ignore
	case tooLarge || mempool.IsPreCheckError(err):
		return strokkur.Ignore
	case err != nil: // The mempool is full, or the application is out of reach.
		return strokkur.Later
	case answer.IsOK():
		return strokkur.Accept
	case answer.Codespace == Codespace && answer.Code == CodeFull, g.early(ctx, tx, answer), syncing:
		return strokkur.Later
	case answer.Codespace == sdkCodespace && g.doubts.since(mark):
		return strokkur.Later
	}
	return strokkur.Ignore
}

func (g *Gossip) early(ctx context.Context, tx types.Tx, answer *abci.ResponseCheckTx) bool {
	if g.Early != nil {
		return g.Early(answer)
	}
	early, predecessor := earlyForSDK(tx, answer)
	if predecessor != "" { // It gets no priority: the SDK has not yet checked its signature.
		strokkur.WaitsFor(ctx, predecessor)
	}
	return early
}

func (g *Gossip) checkTx(ctx context.Context, tx types.Tx) (*abci.ResponseCheckTx, error) {
	answers := make(chan *abci.ResponseCheckTx, 1)
	if err := g.ask(tx, func(answer *abci.ResponseCheckTx) { answers <- answer }); err != nil {
		return nil, err
	}
	select {
	case answer := <-answers:
		return answer, nil
	case <-ctx.Done():
		return nil, ctx.Err()
	}
}

// ask makes one call at a time. The mempool adds a transaction only after the
// application's lock is released, so calls side by side could change places. A
// sender's later transaction would then fail in its block, with all that follow.
func (g *Gossip) ask(tx types.Tx, answered func(*abci.ResponseCheckTx)) error {
	g.asking.Lock()
	defer g.asking.Unlock()
	return g.mempool.CheckTx(tx, answered, mempool.TxInfo{})
}
