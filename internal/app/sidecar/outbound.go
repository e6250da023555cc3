package sidecar

import (
	"context"
	"errors"
	"slices"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/strokkur/strokkur"
)

const (
	// maxEntered bounds the IDs that wait to be fetched. A sweep finds the rest.
	maxEntered = 1 << 16
	// Transactions are fetched fetchesAtOnce at a time, and gathered up to
	// batchBytes before they are put in order and submitted.
	fetchesAtOnce, batchBytes = 16, 16 << 20
	// storeRetry is the pause after the node could not write to its disk.
	storeRetry = time.Second
)

// enter notes that transactions are in the pool. It does not wait for room.
func (s *Sidecar) enter(ids ...string) {
	s.entering.Lock()
	defer s.entering.Unlock()
	for _, id := range ids {
		if s.mirror.has(id) {
			continue
		}
		select {
		case s.entered <- id:
		default:
		}
	}
}

// broadcast submits what has entered the pool by any way but this sidecar.
func (s *Sidecar) broadcast(ctx context.Context, node Node) {
	for {
		select {
		case id := <-s.entered:
			ids := []string{id}
			s.entering.Lock()
			for range len(s.entered) {
				ids = append(ids, <-s.entered)
			}
			s.entering.Unlock()
			s.broadcastAll(ctx, node, ids)
		case <-ctx.Done():
			return
		}
	}
}

// broadcastAll leaves to the next sweep whatever it cannot fetch.
func (s *Sidecar) broadcastAll(ctx context.Context, node Node, ids []string) {
	var batch []Transaction
	size := 0
	for some := range slices.Chunk(ids, fetchesAtOnce) {
		pool := s.state.Load().pool
		if pool == nil || s.mirror.full() || ctx.Err() != nil {
			break
		}
		for _, tx := range s.fetch(ctx, pool, some) {
			if tx.Raw != nil && s.mirror.putNew(tx) {
				batch, size = append(batch, tx), size+len(tx.Raw)
			}
		}
		if size >= batchBytes {
			s.submit(ctx, node, batch)
			batch, size = nil, 0
		}
	}
	s.submit(ctx, node, batch)
}

// fetch returns an empty Transaction for each that is mirrored or could not be had.
func (s *Sidecar) fetch(ctx context.Context, pool Pool, ids []string) []Transaction {
	txs := make([]Transaction, len(ids))
	var calls errgroup.Group
	for i, id := range ids {
		if s.mirror.has(id) {
			continue
		}
		calls.Go(func() error {
			raw, err := pool.Fetch(ctx, id)
			if err == nil && len(raw) > 0 {
				txs[i] = s.chain.Read(raw)
				txs[i].ID = id // The pool knows best, for a kind that Read does not.
			}
			return err
		})
	}
	if err := calls.Wait(); err != nil {
		s.log.Debug("a transaction could not be fetched", "error", err)
	}
	return txs
}

// submit waits while the node is full.
func (s *Sidecar) submit(ctx context.Context, node Node, batch []Transaction) {
	batch = inOrder(batch)
	raws := make([][]byte, len(batch))
	for i, tx := range batch {
		raws[i] = tx.Raw
		node.Provide(tx.Provides)
	}
	ctx = context.WithValue(ctx, pooledKey{}, true)
	for done := 0; done < len(raws); {
		accepted, err := node.SubmitBatch(ctx, raws[done:])
		switch done += accepted; {
		case err == nil, ctx.Err() != nil, errors.Is(err, strokkur.ErrClosed):
			return // The next run finds the rest in the pool.
		case errors.Is(err, strokkur.ErrStore):
			pause(ctx, storeRetry)
		default:
			s.log.Warn("a transaction in the pool cannot be broadcast", "id", batch[done].ID, "error", err)
			done++
		}
	}
}

// inOrder moves each transaction behind those that it needs.
func inOrder(txs []Transaction) []Transaction {
	providers := make(map[string]int, len(txs))
	for i, tx := range txs {
		providers[tx.Provides] = i
	}
	ordered, seen := make([]Transaction, 0, len(txs)), make([]bool, len(txs))
	var place func(i int)
	place = func(i int) {
		if seen[i] {
			return
		}
		seen[i] = true
		for _, name := range txs[i].Needs {
			if provider, ok := providers[name]; ok {
				place(provider)
			}
		}
		ordered = append(ordered, txs[i])
	}
	for i := range txs {
		place(i)
	}
	return ordered
}
