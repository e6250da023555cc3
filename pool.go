package strokkur

import (
	"context"

	"github.com/strokkur/strokkur/internal/base/fair"
	"github.com/strokkur/strokkur/internal/node/engine"
)

// Pooled is a transaction that the host's pool holds, with what its validator said of it.
type Pooled struct {
	Transaction []byte
	// Priority, WaitsFor and Provides are as for [Prioritize], [WaitsFor] and [Provides]. All are optional.
	Priority           uint64
	WaitsFor, Provides []string
}

// Restore tells the node what the host's pool already holds, parents first. The node does not judge,
// deliver, fetch or broadcast those transactions, but peers that lack them pull them. With
// Config.KeepUntilEvicted, only peers that have it too do so. Without it, any peer does, for
// three quarters of a retention period, even one that has delivered and forgotten them.
//
// Call it right after [New]: the node pulls what is within the retention as soon as it has a link, and the rest a second later.
// It may be called several times, even with no transaction, which puts that second off for up to a minute.
// It returns once the node has taken a copy. If a transaction
// is empty or too large, the error gives its index, and none is restored. After the
// context's error, some may have been.
//
// With Config.KeepUntilEvicted, the node gives the host the own transactions that the outbox has kept through a restart,
// unless the host restores them. It does so a second after New, or after the last of those calls. Each is judged
// as a Local one, for as long as the verdict is Later, and delivered with a zero peer. One that the host refuses
// is still broadcast, as any own transaction is, and is judged once more when that ends.
func (n *Node) Restore(ctx context.Context, pool []Pooled) error {
	for i := range pool {
		if err := n.engine.CheckPooled(i, pool[i].Transaction); err != nil {
			return err
		}
	}
	restoration := n.engine.Restoration()
	if len(pool) == 0 {
		n.intake.Tell(restoration.Take())
	}
	for i, pooled := range pool {
		full := restoration.Add(engine.Pooled(pooled))
		if !full && i < len(pool)-1 {
			continue
		}
		n.intake.Tell(restoration.Take())
		// The answer comes once the message has been taken, so only one waits at a time.
		if _, err := n.inquire(ctx, pooled.Transaction, false); err != nil {
			return err
		}
	}
	return nil
}

// Evict says that the host has dropped a transaction. The node stops judging and
// sending it, wherever it waits, and will judge and deliver it again if it is
// submitted again anywhere.
//
// A Submit that is under way may count as such a submission. So if the pool can drop a
// transaction before its Submit has returned, evict it again afterwards.
// Likewise, a validator call that is under way may put it back into the pool after the node
// has evicted it. If the host accepts what it has just evicted, it should [Node.Restore] that.
func (n *Node) Evict(tx []byte) { n.drop(tx, false) }

// Included is [Node.Evict] for a transaction that is in a block. For an own one that is a
// success, even if no peer has confirmed it. Call it too for those that the host never held, so
// that the node does not fetch them. If the block is undone, submit the transaction again.
func (n *Node) Included(tx []byte) { n.drop(tx, true) }

func (n *Node) drop(tx []byte, included bool) {
	if n.engine.Check(tx) == nil {
		n.intake.Evict(tx, n.engine.Eviction(tx, included))
	}
}

// SetPriority replaces the priority of a transaction that the host holds or has postponed, as when
// the base fee moves. It does not change those of its parents, and sends nothing to peers.
func (n *Node) SetPriority(tx []byte, priority uint64) {
	if n.engine.Check(tx) == nil {
		n.intake.Rerank(tx, n.engine.Ranking(tx, fair.RankOf(priority)))
	}
}
