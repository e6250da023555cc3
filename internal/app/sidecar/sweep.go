package sidecar

import (
	"context"
	"time"
)

// restoreAge is how long a transaction is put back, from when it first left the pool.
const restoreAge = 10 * time.Minute

// sweep compares the pool with the mirror. What only the pool has is broadcast,
// and what only the mirror has is offered again.
func (s *Sidecar) sweep(ctx context.Context, pool Pool, node Node, resuming bool) error {
	mark, unlisted := s.mirror.beginSweep()
	listing, err := pool.List(ctx, unlisted)
	if err != nil {
		return err
	}
	missing := s.mirror.endSweep(mark, listing, resuming)
	if resuming {
		s.state.Store(&state{pool: pool})
		s.log.Info("following the chain node", "url", s.endpoint.String(), "pooled", len(listing.Ready)+len(listing.Held))
	}
	s.enter(listing.Ready...)
	if restored := s.restore(ctx, pool, node, missing); restored > 0 {
		s.log.Info("put back transactions that the pool had lost", "count", restored)
		node.StateChanged()
	}
	return nil
}

// restore tells a lost transaction from one that was mined or replaced by
// offering it. A pool loses them when its node restarts, and geth's also
// drops some, without a word, when it is full.
func (s *Sidecar) restore(ctx context.Context, pool Pool, node Node, missing []Transaction) (restored int) {
	for _, tx := range inOrder(missing) {
		if s.mirror.missingFor(tx.ID) >= restoreAge {
			s.mirror.remove(tx.ID)
			node.Evict(tx.Raw)
			continue
		}
		switch s.offer(ctx, pool, tx) {
		case Unanswered:
			return restored
		case Taken:
			restored++
		case Unwanted, Invalid:
			s.mirror.remove(tx.ID)
		}
	}
	return restored
}
