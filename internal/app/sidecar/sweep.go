package sidecar

import (
	"context"
	"time"
)

const (
	// The pool is swept after each block, and otherwise every sweepInterval.
	sweepInterval = 5 * time.Second
	// A listing that fails is left out for twice as long each time, up to longestListPause.
	longestListPause = 5 * time.Minute
	// restoreAge is how long a transaction is put back, from when it first left the pool.
	restoreAge = 10 * time.Minute
)

// sweeper compares one connection's pool with the mirror. What only the pool
// has is broadcast, and what only the mirror has is offered again. It works
// beside the relaying, which never waits for it.
type sweeper struct {
	*Sidecar
	pool Pool
	node Node

	listing backOff
	// early is what the last sweep could not put back at this head, and how
	// many names each lacked. Until one of the two changes, the answer will not.
	early map[string]int
	head  string
}

// run sweeps for each head that it is sent, and at intervals, until ctx ends.
func (s *sweeper) run(ctx context.Context, heads <-chan string) {
	for {
		select {
		case head := <-heads:
			if head != s.head {
				s.head, s.early = head, nil
			}
		case <-time.After(sweepInterval):
		case <-ctx.Done():
			return
		}
		if began := time.Now(); s.Ready() == nil {
			s.sweep(ctx)
			pause(ctx, rest(time.Since(began)))
		}
	}
}

func (s *sweeper) sweep(ctx context.Context) {
	mark := s.mirror.beginSweep()
	listing, whole := s.list(ctx)
	s.enter(listing.Ready...)
	for _, id := range s.mirror.unlisted(whole) {
		if ctx.Err() != nil {
			return
		}
		if has, err := s.pool.Has(ctx, id); has || err != nil {
			listing.Held = append(listing.Held, id)
		}
	}
	if ctx.Err() != nil {
		return
	}
	if restored := s.restore(ctx, s.mirror.endSweep(mark, listing)); restored > 0 {
		s.log.Info("put back transactions that the pool had lost", "count", restored)
		s.node.StateChanged()
	}
}

// list reports whether the listing is whole.
func (s *sweeper) list(ctx context.Context) (Listing, bool) {
	if s.listing.resting() {
		return Listing{}, false
	}
	listing, err := s.pool.List(ctx)
	if err == nil {
		s.listing = backOff{}
		return listing, true
	}
	s.listing.fail(sweepInterval, longestListPause)
	if ctx.Err() == nil && s.logged.isNew(err) {
		s.log.Warn("the pool cannot be listed, so what entered it while the sidecar was away may not be relayed", "error", err)
	}
	return listing, false
}

// restore tells a lost transaction from one that was mined or replaced by
// offering it. A pool loses them when its node restarts, and geth's also
// drops some, without a word, when it is full.
func (s *sweeper) restore(ctx context.Context, missing []Transaction) (restored int) {
	early := map[string]int{}
	for _, tx := range inOrder(missing) {
		lacks := len(s.mirror.lacking(tx.Needs))
		switch {
		case ctx.Err() != nil:
			return restored
		case s.mirror.missingFor(tx.ID) >= restoreAge:
			s.mirror.remove(tx.ID)
			s.node.Evict(tx.Raw)
			continue
		case lacks > 0 && lacks == s.early[tx.ID]:
			early[tx.ID] = lacks
			continue
		}
		switch s.offer(ctx, s.pool, tx) {
		case Taken:
			restored++
		case Early:
			early[tx.ID] = lacks
		case Unwanted, Invalid:
			s.mirror.remove(tx.ID)
		}
	}
	s.early = early
	return restored
}
