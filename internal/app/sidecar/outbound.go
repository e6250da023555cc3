package sidecar

import (
	"context"
	"errors"
	"time"

	"golang.org/x/sync/errgroup"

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
	// rankPatience is how long it waits for one rank. The transaction then goes without.
	rankPatience = 2 * time.Second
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
		if s.mirror.isNews(id) {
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
// whatever the node made of it before. It leaves to the next sweep whatever it
// cannot fetch.
type broadcaster struct {
	*Sidecar
	node Node

	fetching map[string]bool
	fetched  chan fetched // with room for all that are being fetched
	failed   map[string]backOff

	batch []Transaction
	size  int
}

// fetched has no bytes if the pool did not give them.
type fetched struct {
	Transaction
	err error
}

func newBroadcaster(s *Sidecar, node Node) *broadcaster {
	return &broadcaster{
		Sidecar: s, node: node, fetching: map[string]bool{}, fetched: make(chan fetched, fetchesAtOnce),
		failed: map[string]backOff{},
	}
}

func (b *broadcaster) run(ctx context.Context) {
	for {
		select {
		case id := <-b.entered:
			ids := []string{id}
			b.entering.Lock()
			for range len(b.entered) {
				ids = append(ids, <-b.entered)
			}
			b.entering.Unlock()
			b.gather(ctx, ids)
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
			if b.add(tx); b.size >= batchBytes {
				b.submit(ctx)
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
	if pool == nil || b.fetching[id] || b.failed[id].resting() || b.mirror.full() || b.mirror.has(id) {
		return false
	}
	b.fetching[id] = true
	go func() {
		raw, err := pool.Fetch(ctx, id)
		if err != nil || len(raw) == 0 {
			b.fetched <- fetched{Transaction: Transaction{ID: id}, err: err}
			return
		}
		tx := b.chain.Read(raw)
		tx.ID = id // The pool knows best, for a kind that Read does not.
		b.fetched <- fetched{Transaction: tx}
	}()
	return true
}

func (b *broadcaster) add(tx fetched) {
	delete(b.fetching, tx.ID)
	if tx.err != nil {
		b.fail(tx.ID, tx.err)
		return
	}
	delete(b.failed, tx.ID)
	if tx.Raw != nil && b.mirror.putNew(tx.Transaction) {
		b.batch, b.size = append(b.batch, tx.Transaction), b.size+len(tx.Raw)
	}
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

// rankAll returns a batch by its bytes. A rank depends on the transactions
// that come first, so it is asked only once the whole batch is in the mirror.
func (b *broadcaster) rankAll(ctx context.Context, batch []Transaction) map[string]ranked {
	pool := b.state.Load().pool
	txs := make([]ranked, len(batch))
	var ranking errgroup.Group
	ranking.SetLimit(fetchesAtOnce)
	for i, tx := range batch {
		txs[i].Transaction = tx
		if pool == nil {
			continue
		}
		ranking.Go(func() error {
			ctx, cancel := context.WithTimeout(ctx, rankPatience)
			defer cancel()
			txs[i] = b.rank(ctx, pool, tx)
			return nil
		})
	}
	_ = ranking.Wait() // None fails.
	byBytes := make(map[string]ranked, len(txs))
	for _, tx := range txs {
		byBytes[string(tx.Raw)] = tx
	}
	return byBytes
}

// submit empties the batch. It waits while the node is full.
func (b *broadcaster) submit(ctx context.Context) {
	batch := inOrder(b.batch)
	raws := make([][]byte, len(batch))
	for i, tx := range batch {
		raws[i] = tx.Raw
		b.node.Provide(tx.Provides)
	}
	ctx = context.WithValue(ctx, pooledKey{}, b.rankAll(ctx, batch))
	b.batch, b.size = nil, 0
	for done := 0; done < len(raws); {
		accepted, err := b.node.SubmitBatch(ctx, raws[done:])
		switch done += accepted; {
		case err == nil, ctx.Err() != nil, errors.Is(err, strokkur.ErrClosed):
			return // The next run finds the rest in the pool.
		case errors.Is(err, strokkur.ErrStore):
			pause(ctx, storeRetry)
		default:
			b.log.Warn("a transaction in the pool cannot be broadcast", "id", batch[done].ID, "error", err)
			done++
		}
	}
}
