package sidecar

import (
	"context"
	"slices"
	"time"
)

const (
	// The pool is swept after each block, and otherwise every sweepInterval.
	sweepInterval = 5 * time.Second
	// A listing that fails is left out for twice as long each time, up to longestListPause.
	longestListPause = 5 * time.Minute
	// putBackAge is how long a transaction is put back, from when it first left the pool.
	putBackAge = 10 * time.Minute
)

// sweeper compares one connection's pool with the mirror. What only the pool
// has is broadcast, and what only the mirror has is offered again. It works
// beside the relaying, which never waits for it.
type sweeper struct {
	*Sidecar
	pool Pool

	listing backOff
	// early is what the last sweep could not put back at this head, and how
	// many names each lacked. Until one of the two changes, the answer will not.
	early map[string]int
	head  string
	// unrepeated is the time that this sweep has spent on what was mined or has expired.
	// The next one is spared that work, so it earns no rest.
	unrepeated time.Duration
}

// run sweeps for each head that it is sent, and at intervals, until ctx ends. It signals each sweep's end.
func (s *sweeper) run(ctx context.Context, heads <-chan string, swept chan<- struct{}) {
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
			s.unrepeated = 0
			s.sweep(ctx)
			select {
			case swept <- struct{}{}:
			default:
			}
			pause(ctx, rest(time.Since(began)-s.unrepeated))
		}
	}
}

func (s *sweeper) sweep(ctx context.Context) {
	mark := s.mirror.beginSweep()
	listing, whole := s.list(ctx)
	if whole {
		s.poolFile.narrow(listing.Ready, s.mirror.handed)
	}
	s.enter(listing.Ready...)
	held := listing.Held // before the lookups add to it
	for _, id := range s.mirror.unlisted(whole) {
		if ctx.Err() != nil {
			return
		}
		if found, err := s.pool.Find(ctx, id); found == Pooled || err != nil {
			listing.Held = append(listing.Held, id)
		}
	}
	if ctx.Err() != nil {
		return
	}
	s.mirror.repeatDepartures()
	if count := s.putBack(ctx, s.mirror.endSweep(mark, listing)); count > 0 {
		s.log.Info("put back transactions that the pool had lost", "count", count)
		s.node.StateChanged()
	}
	isHeld := make(map[string]bool, len(held))
	for _, id := range held {
		isHeld[id] = true
	}
	s.mirror.trim(isHeld)
	s.enter(s.mirror.refill(isHeld)...)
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

// putBack tells a lost transaction from one that was replaced by offering it.
// A pool loses them when its node restarts, and geth's also drops some, without
// a word, when it is full.
func (s *sweeper) putBack(ctx context.Context, missing []Transaction) (count int) {
	early := map[string]int{}
	awaited := map[string]bool{} // the names of those that the pool may yet take back
	for _, tx := range inOrder(missing) {
		lacks := len(s.mirror.lacking(tx.Needs))
		outcome := Early // as at the last sweep
		if expired := s.mirror.missingFor(tx.ID) >= putBackAge; expired || lacks == 0 || lacks != s.early[tx.ID] {
			outcome = s.offerAgain(ctx, tx, expired)
		}
		if ctx.Err() != nil {
			return count
		}
		if outcome == Early {
			early[tx.ID] = lacks
		}
		switch {
		case outcome == Taken:
			count++
		case outcome == Unwanted, outcome == Invalid:
		case outcome == Early && lacks > 0 && !slices.ContainsFunc(tx.Needs, func(name string) bool { return awaited[name] }):
			s.mirror.orphan(tx.ID)
		default:
			awaited[tx.Provides] = true
		}
	}
	s.early = early
	return count
}

// offerAgain gives a transaction up if the outcome is Unwanted or Invalid.
func (s *sweeper) offerAgain(ctx context.Context, tx Transaction, expired bool) Outcome {
	began := time.Now()
	if mined := isMined(ctx, s.pool, tx); mined || expired {
		s.mirror.depart(tx.ID, mined)
		s.unrepeated += time.Since(began)
		return Unwanted
	}
	outcome := s.offer(ctx, s.pool, tx)
	if outcome == Unwanted || outcome == Invalid {
		s.mirror.depart(tx.ID, isMined(ctx, s.pool, tx)) // Its block may have come meanwhile.
	}
	return outcome
}

// isMined takes a failure for a no, which at worst makes an eviction of an inclusion.
func isMined(ctx context.Context, pool Pool, tx Transaction) bool {
	mined, _ := findMined(ctx, pool, tx.ID)
	return mined
}

func findMined(ctx context.Context, pool Pool, id string) (bool, error) {
	found, err := pool.Find(ctx, id)
	return err == nil && found == Mined, err
}
