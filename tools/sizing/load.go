package main

import (
	"context"
	"encoding/binary"
	"fmt"
	"math/rand/v2"
	"time"

	"github.com/strokkur/strokkur/internal/app/api"
)

// submitInterval is the least time between two requests to one node. What arrives meanwhile goes in one batch.
const submitInterval = 10 * time.Millisecond

// perRequest is how many transactions of a size may go in one request.
func perRequest(size int) int { return min(mib/size, api.MaxBatch) }

// submit gives a node an equal share of the load, as Poisson arrivals, until that fails or ctx ends.
func (t *trial) submit(ctx context.Context, n *node, index int, pool *pool) error {
	var seed [32]byte
	binary.BigEndian.PutUint64(seed[:], t.seed)
	binary.BigEndian.PutUint64(seed[8:], uint64(index))
	source := rand.NewChaCha8(seed)
	random := rand.New(source)
	meanGap := float64(time.Second) * float64(t.links+1) / float64(t.tps)
	gap := func() time.Duration { return time.Duration(random.ExpFloat64() * meanGap) }

	arrival := time.Now().Add(gap())
	for {
		if err := pause(ctx, time.Until(arrival)); err != nil {
			return err
		}
		now := time.Now()
		var txs [][]byte
		for !arrival.After(now) && len(txs) < perRequest(t.size) {
			tx := make([]byte, t.size)
			_, _ = source.Read(tx) // It never fails.
			txs = append(txs, tx)
			arrival = arrival.Add(gap())
		}
		if _, err := n.client.SubmitAll(ctx, txs); err != nil {
			return fmt.Errorf("submitting to node %d: %w", index, err)
		}
		pool.add(txs)
		if err := pause(ctx, submitInterval-time.Since(now)); err != nil {
			return err
		}
	}
}
