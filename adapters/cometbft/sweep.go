package cometbft

import (
	"context"
	"slices"

	"github.com/cometbft/cometbft/types"
)

// follow tells Strokkur of each block, and of all that leaves the mempool.
func (g *Gossip) follow(ctx context.Context) {
	for {
		select {
		case <-g.committed:
			g.sweep(g.node)
			g.putBack(ctx, g.node)
			g.mirror.report(g.node, g.arriving.has) // By the next block, what was given up may be in the outbox.
			g.node.StateChanged()
		case <-g.overtaken:
			g.mirror.report(g.node, g.arriving.has)
		case <-ctx.Done():
			return
		}
	}
}

// sweep follows a commit. The mempool answers only once it has dropped the block's transactions, and checked the others again.
func (g *Gossip) sweep(node keeper) {
	mark := g.mirror.mark()
	txs := g.mempool.ReapMaxTxs(-1)
	keys := keysOf(txs)
	g.mirror.compare(mark, keys)
	g.mirror.report(node, g.arriving.has)
	g.rerank(node, txs, keys)
}

// rerank gives each transaction the best priority among it and its signers' later ones, as Strokkur does when it accepts one.
func (g *Gossip) rerank(node keeper, txs types.Txs, keys []types.TxKey) {
	owed := map[string]uint64{}
	for i, tx := range slices.Backward(txs) {
		waitsFor, provides := names(tx)
		priority := g.priority(tx)
		for _, name := range provides {
			priority = max(priority, owed[name])
		}
		for _, name := range waitsFor {
			owed[name] = max(owed[name], priority)
		}
		if g.mirror.rank(keys[i], priority) {
			node.SetPriority(tx, priority)
		}
	}
}

// submitted is called by the queue.
func (g *Gossip) submitted(txs [][]byte) {
	if g.mirror.dequeue(txs...) {
		signal(g.overtaken)
	}
}

func signal(c chan<- struct{}) {
	select {
	case c <- struct{}{}:
	default:
	}
}
