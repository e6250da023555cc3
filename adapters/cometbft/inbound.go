package cometbft

import (
	"bytes"
	"context"
	"errors"
	"slices"

	abci "github.com/cometbft/cometbft/abci/types"
	"github.com/cometbft/cometbft/mempool"
	"github.com/cometbft/cometbft/types"

	"github.com/strokkur/strokkur"
	"github.com/strokkur/strokkur/internal/delivery/host"
)

// validate puts a transaction into the mempool, and so needs no subscription. It never says
// Reject: CheckTx depends on the chain's state, and an honest peer may be a block ahead or behind.
func (g *Gossip) validate(ctx context.Context, tx []byte, from strokkur.Origin) strokkur.Verdict {
	key := types.Tx(tx).Key()
	switch {
	case isFromQueue(ctx): // It has passed CheckTx.
	case isSubmitting(ctx):
		g.takeDirect(ctx, bytes.Clone(tx), key)
	case from.Local && g.mirror.fateOf(key) == inMempool:
		// Strokkur asks again. If the mempool's cache has forgotten it, the application would call it stale.
	default: // It is a peer's, or an own one that the mempool lacks and that Strokkur asks about again.
		if verdict := g.offerArriving(ctx, bytes.Clone(tx), key); verdict != strokkur.Accept {
			return verdict
		}
	}
	waitsFor, provides := names(tx)
	for _, name := range provides {
		strokkur.Provides(ctx, name)
	}
	for _, name := range waitsFor {
		strokkur.WaitsFor(ctx, name) // That one then travels with this one's priority.
	}
	priority := g.priority(tx)
	g.mirror.rank(key, priority)
	strokkur.Prioritize(ctx, priority)
	return strokkur.Accept
}

// takeDirect is for a transaction that a program gives to Submit, which goes out whatever the mempool says. If it
// passes, it is like one from the RPC. If not, it is postponed, so that it is either put back or evicted in the end.
func (g *Gossip) takeDirect(ctx context.Context, tx types.Tx, key types.TxKey) {
	if g.offer(ctx, tx, key) != strokkur.Accept && !g.holds(tx, key) {
		g.mirror.postponeRefused(tx, key)
	}
}

// holds reports whether the mempool has a transaction. A refusal does not show that: a full mempool refuses
// even what it has. Nor does the mirror, which learns of a loss only at the next sweep.
func (g *Gossip) holds(tx types.Tx, key types.TxKey) bool {
	if g.mirror.fateOf(key) != inMempool {
		return false
	}
	return slices.ContainsFunc(g.mempool.ReapMaxTxs(-1), func(held types.Tx) bool { return bytes.Equal(held, tx) })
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

// offerArriving is offer for a transaction that Strokkur already has, so it queues nothing.
func (g *Gossip) offerArriving(ctx context.Context, tx types.Tx, key types.TxKey) strokkur.Verdict {
	g.arriving.begin(key)
	defer g.arriving.end(key)
	return g.offer(ctx, tx, key)
}

// offer gives a transaction to the mempool as the RPC does, so one that passes is queued for broadcast.
func (g *Gossip) offer(ctx context.Context, tx types.Tx, key types.TxKey) strokkur.Verdict {
	syncing, mark, wasChecking := g.syncing(), g.doubts.mark(), g.isChecking(key)
	answer, err := g.checkTx(ctx, tx)
	_, tooLarge := errors.AsType[mempool.ErrTxTooLarge](err)
	switch {
	case errors.Is(err, mempool.ErrTxInCache):
		return g.judgeCached(key, wasChecking)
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

// judgeCached is for a transaction that the mempool's cache has kept from the application.
func (g *Gossip) judgeCached(key types.TxKey, wasChecking bool) strokkur.Verdict {
	if wasChecking || g.isChecking(key) { // The application may yet refuse it.
		return strokkur.Later
	}
	switch g.mirror.fateOf(key) {
	case inMempool:
		return strokkur.Accept
	case postponed: // The next sweep shows whether the mempool kept it.
		return strokkur.Later
	default: // It is committed. If it were accepted, nothing would ever evict it.
		return strokkur.Ignore
	}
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
