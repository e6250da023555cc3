package sidecar

import (
	"context"
	"slices"
	"time"

	"golang.org/x/sync/errgroup"
)

// rankPatience is how long one priority may take. A new transaction then goes without.
const rankPatience = 2 * time.Second

// ranked is a pooled transaction with its priority.
type ranked struct {
	Transaction
	priority uint64
	// untold says that the priority did not come in time, or that a call failed.
	untold bool
}

func (s *Sidecar) rank(ctx context.Context, pool Pool, tx Transaction) ranked {
	ctx, cancel := context.WithTimeout(ctx, rankPatience)
	defer cancel()
	priority, err := pool.Priority(ctx, tx, s.mirror.provider)
	if err != nil {
		s.log.Debug("could not rank a transaction", "id", tx.ID, "error", err)
	} else {
		s.log.Debug("ranked a transaction", "id", tx.ID, "priority", priority)
	}
	return ranked{tx, priority, err != nil}
}

// rankAll keeps the order. With no pool, every priority is 0.
func (s *Sidecar) rankAll(ctx context.Context, pool Pool, txs []Transaction) []ranked {
	all := make([]ranked, len(txs))
	var ranking errgroup.Group
	ranking.SetLimit(fetchesAtOnce)
	for i, tx := range txs {
		all[i] = ranked{Transaction: tx, untold: true}
		if pool != nil && ctx.Err() == nil {
			ranking.Go(func() error {
				all[i] = s.rank(ctx, pool, tx)
				return nil
			})
		}
	}
	_ = ranking.Wait() // None fails.
	return all
}

// rerank follows each sweep, until ctx ends. It works beside the sweeps, which a large pool would otherwise hold up.
func (s *Sidecar) rerank(ctx context.Context, pool Pool, swept <-chan struct{}) {
	for prices := pool.Prices(); ; {
		select {
		case <-swept:
		case <-ctx.Done():
			return
		}
		began := time.Now()
		if latest := pool.Prices(); latest != prices {
			prices = latest
			s.mirror.outdateAll()
		}
		txs := s.rankAll(ctx, pool, inOrder(s.mirror.takeOutdated()))
		s.mirror.keepUntold(txs)
		liftParents(txs)
		for _, tx := range txs {
			s.mirror.rerank(tx)
		}
		pause(ctx, rest(time.Since(began)))
	}
}

// liftParents gives each transaction the priority of its best descendant, as the node does when it accepts one.
// Parents must come first.
func liftParents(txs []ranked) {
	owed := map[string]uint64{}
	for i := range slices.Backward(txs) {
		tx := &txs[i]
		tx.priority = max(tx.priority, owed[tx.Provides])
		for _, name := range tx.Needs {
			owed[name] = max(owed[name], tx.priority)
		}
	}
}
