package sidecar

import (
	"context"
	"errors"
	"time"

	"github.com/strokkur/strokkur"
)

const (
	// maxEntered bounds the IDs that wait to be fetched, and those that rest
	// after a failed fetch. A sweep finds the others.
	maxEntered = 1 << 16
	// Transactions are fetched and ranked fetchesAtOnce at a time, and gathered
	// up to batchBytes before they are put in order and submitted.
	fetchesAtOnce, batchBytes = 16, 16 << 20
	// fetchPatience is how long a batch waits while no fetch ends.
	fetchPatience = time.Second
	// restoredAtOnce is how many are gathered for one call of Restore.
	restoredAtOnce = 256
	// A fetch that fails is left for twice as long each time, within these bounds.
	firstFetchPause, longestFetchPause = time.Second, time.Minute
	// storeRetry is the pause after the node could not write to its disk.
	storeRetry = time.Second
)

// enter notes that transactions are in the pool. It does not wait for room.
func (s *Sidecar) enter(ids ...string) {
	s.entering.Lock()
	defer s.entering.Unlock()
	for _, id := range ids {
		if s.mirror.announce(id) {
			s.queue(id)
		}
	}
}

func (s *Sidecar) queue(id string) {
	select {
	case s.entered <- id:
	default:
	}
}

// broadcaster submits what has entered the pool by any way but this sidecar,
// whatever the node made of it before, and restores what the pool file lists. It
// tries again whatever it cannot fetch, since a listing may never show that.
type broadcaster struct {
	*Sidecar

	fetching map[string]bool
	fetched  chan fetched // with room for all that are being fetched
	failed   map[string]backOff

	toRestore, toSubmit batch
}

// batch is some transactions that the node has yet to get, with their entries in the mirror.
type batch struct {
	txs     []Transaction
	entries []*entry
	bytes   int
}

// fetched has no bytes if the pool did not give them.
type fetched struct {
	Transaction
	err error
}

func newBroadcaster(s *Sidecar) *broadcaster {
	return &broadcaster{
		Sidecar: s, fetching: map[string]bool{}, fetched: make(chan fetched, fetchesAtOnce),
		failed: map[string]backOff{},
	}
}

func (b *broadcaster) run(ctx context.Context) {
	retry := time.NewTicker(firstFetchPause)
	defer retry.Stop()
	for {
		select {
		case <-retry.C:
			b.gather(ctx, b.poolFile.arrange(b.rested()))
		case id := <-b.entered:
			ids := []string{id}
			b.entering.Lock()
			for range len(b.entered) {
				ids = append(ids, <-b.entered)
			}
			b.entering.Unlock()
			b.gather(ctx, b.poolFile.arrange(ids))
		case late := <-b.fetched:
			b.add(late)
		case <-ctx.Done():
			for range len(b.fetching) {
				<-b.fetched
			}
			return
		}
		b.submit(ctx)
	}
}

// rested returns the IDs whose fetch may be tried again.
func (b *broadcaster) rested() (ids []string) {
	for id, rest := range b.failed {
		if !rest.resting() {
			ids = append(ids, id)
		}
	}
	return ids
}

// gather fetches transactions into the batch. It does not wait for a slow one.
func (b *broadcaster) gather(ctx context.Context, ids []string) {
	for awaited := map[string]bool{}; len(ids)+len(awaited) > 0; {
		if len(ids) > 0 && len(b.fetching) < fetchesAtOnce {
			if b.begin(ctx, ids[0]) {
				awaited[ids[0]] = true
			}
			ids = ids[1:]
			continue
		}
		select {
		case tx := <-b.fetched:
			delete(awaited, tx.ID)
			b.add(tx)
			if b.toRestore.bytes+b.toSubmit.bytes >= batchBytes {
				b.submit(ctx)
			} else if len(b.toRestore.txs) >= restoredAtOnce {
				b.restore(ctx)
			}
		case <-time.After(fetchPatience):
			clear(awaited)
			b.submit(ctx)
		case <-ctx.Done():
			return
		}
	}
}

// begin reports whether it has begun a fetch.
func (b *broadcaster) begin(ctx context.Context, id string) bool {
	pool := b.state.Load().pool
	rest, again := b.failed[id]
	switch {
	case b.fetching[id] || rest.resting():
		return false
	case !b.mirror.wants(id):
		if !b.mirror.isTrimmed(id) { // One whose refill has failed keeps its pause for the next.
			delete(b.failed, id)
		}
		return false
	case pool == nil || b.mirror.full() && !b.mirror.has(id): // An entry that is wanted has its room already.
		if len(b.failed) < maxEntered {
			b.failed[id] = rest
		}
		return false
	}
	b.fetching[id] = true
	go func() { b.fetched <- b.fetch(ctx, pool, id, again) }()
	return true
}

// fetch gives no bytes for a mined transaction, although a chain node may still have them. That
// takes another call, so it is asked only if the news is stale: at a second try, or after a departure.
func (s *Sidecar) fetch(ctx context.Context, pool Pool, id string, again bool) fetched {
	none := Transaction{ID: id}
	if again {
		if mined, err := findMined(ctx, pool, id); err != nil || mined {
			return fetched{none, err}
		}
	}
	raw, err := pool.Fetch(ctx, id)
	if err != nil || len(raw) == 0 {
		return fetched{none, err}
	}
	if s.hasDeparted(ctx, raw) {
		if mined, err := findMined(ctx, pool, id); err != nil || mined {
			return fetched{none, err}
		}
	}
	tx := s.chain.Read(raw)
	tx.ID = id // The pool knows best, for a kind that Read does not.
	return fetched{tx, nil}
}

// hasDeparted reports whether the node remembers the word that a transaction has left the pool.
func (s *Sidecar) hasDeparted(ctx context.Context, raw []byte) bool {
	record, err := s.node.Lookup(ctx, raw)
	return err == nil && (record.State == strokkur.StateIncluded || record.State == strokkur.StateEvicted)
}

func (b *broadcaster) add(tx fetched) {
	delete(b.fetching, tx.ID)
	_, again := b.failed[tx.ID]
	if tx.Raw == nil && (tx.err == nil || again) { // One failure does not cost a refill its place.
		b.mirror.cancelRefill(tx.ID)
	}
	if tx.err != nil {
		b.fail(tx.ID, tx.err)
		return
	}
	delete(b.failed, tx.ID)
	if tx.Raw == nil {
		return
	}
	to := &b.toSubmit
	listed := b.poolFile.lists(tx.ID)
	if listed {
		to = &b.toRestore
	}
	e := b.mirror.putNew(tx.Transaction, listed)
	if e == nil {
		b.poolFile.strike(tx.ID)
		return
	}
	to.txs = append(to.txs, tx.Transaction)
	to.entries = append(to.entries, e)
	to.bytes += len(tx.Raw)
}

func (b *broadcaster) fail(id string, err error) {
	if len(b.failed) == maxEntered {
		clear(b.failed)
	}
	rest := b.failed[id]
	rest.fail(firstFetchPause, longestFetchPause)
	b.failed[id] = rest
	if !errors.Is(err, context.Canceled) && b.logged.isNew(err) {
		b.log.Warn("a transaction in the pool could not be fetched, and will be tried again", "id", id, "error", err)
	}
}

// take empties a batch, and returns it with parents first. A rank depends on the
// transactions that come first, so it is asked only once the whole batch is in the mirror.
func (b *broadcaster) take(ctx context.Context, from *batch) ([]ranked, []*entry) {
	taken := *from
	*from = batch{}
	txs := b.rankAll(ctx, b.state.Load().pool, inOrder(taken.txs))
	for _, tx := range txs {
		b.mirror.noteRanked(tx)
	}
	return txs, taken.entries
}

func (b *broadcaster) restore(ctx context.Context) {
	txs, entries := b.take(ctx, &b.toRestore)
	if len(txs) == 0 {
		return // An empty call would put off the node's pulling.
	}
	defer func() {
		b.mirror.noteHanded(entries)
		for _, tx := range txs {
			b.poolFile.strike(tx.ID)
		}
	}()
	pool := make([]strokkur.Pooled, len(txs))
	for i, tx := range txs {
		pool[i] = strokkur.Pooled{Transaction: tx.Raw, Priority: tx.priority, WaitsFor: tx.Needs}
		if tx.Provides != "" {
			pool[i].Provides = []string{tx.Provides}
		}
	}
	if !errors.Is(b.node.Restore(ctx, pool), strokkur.ErrTooLarge) {
		return // The node has them, or is stopping.
	}
	for i := range pool {
		if err := b.node.Restore(ctx, pool[i:i+1]); errors.Is(err, strokkur.ErrTooLarge) {
			b.log.Warn("a transaction in the pool cannot be offered to peers", "id", txs[i].ID, "error", err)
		}
	}
}

// submit empties both batches. It waits while the node is full.
func (b *broadcaster) submit(ctx context.Context) {
	b.restore(ctx)
	txs, entries := b.take(ctx, &b.toSubmit)
	raws := make([][]byte, len(txs))
	byBytes := make(map[string]ranked, len(txs))
	for i, tx := range txs {
		raws[i] = tx.Raw
		byBytes[string(tx.Raw)] = tx
		b.node.Provide(tx.Provides)
	}
	ctx = context.WithValue(ctx, pooledKey{}, byBytes)
	for done := 0; done < len(raws); {
		accepted, err := b.node.SubmitBatch(ctx, raws[done:])
		switch done += accepted; {
		case err == nil:
		case ctx.Err() != nil, errors.Is(err, strokkur.ErrClosed):
			return // They stay out of the pool file, so the next run broadcasts them.
		case errors.Is(err, strokkur.ErrStore):
			pause(ctx, storeRetry)
		default:
			b.log.Warn("a transaction in the pool cannot be broadcast", "id", txs[done].ID, "error", err)
			done++
		}
	}
	b.mirror.noteHanded(entries)
}
