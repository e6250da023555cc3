package bitcoin

import (
	"context"
	"math"

	"github.com/strokkur/strokkur/internal/app/sidecar"
	"github.com/strokkur/strokkur/internal/app/sidecar/jsonrpc"
)

const (
	satoshisPerCoin = 1e8
	// weightPerByte is the weight of one virtual byte.
	weightPerByte = 4
)

// Priority is in satoshis per 1,000 virtual bytes. A miner takes a child only
// with its pooled ancestors, so it ranks no higher than they all do together.
func (p *pool) Priority(ctx context.Context, tx sidecar.Transaction, _ sidecar.Providers) (uint64, error) {
	if p.coreVersion == 0 {
		return p.priorityByInputs(ctx, tx)
	}
	e, err := p.entry(ctx, tx.ID)
	if err != nil {
		return 0, err
	}
	if e.ChunkWeight > 0 {
		return feeRate(satoshis(e.Fees.Chunk)*weightPerByte, e.ChunkWeight), nil
	}
	best := e.rate()
	if len(e.SpentBy) == 0 {
		return best, nil
	}
	// The node raises a parent only to the children that it accepts later. One
	// that entered in a package may have been accepted first.
	const withEntries = true
	descendants, err := jsonrpc.Call[map[string]entry](ctx, p.client, "getmempooldescendants", tx.ID, withEntries)
	for _, descendant := range descendants {
		best = max(best, descendant.rate())
	}
	return best, err
}

// Prices never changes, since a priority depends only on the transaction's package.
func (*pool) Prices() string { return "" }

// entry is what Core knows of a pooled transaction. Its fees are in coins.
type entry struct {
	// The ancestors' size and fee include the transaction's own.
	VSize, AncestorSize int
	// A chunk is the transactions that Core would mine with this one. It is told from version 31 on.
	ChunkWeight int
	Fees        struct{ Base, Ancestor, Chunk float64 }
	SpentBy     []string
}

func (p *pool) entry(ctx context.Context, id string) (entry, error) {
	return jsonrpc.Call[entry](ctx, p.client, "getmempoolentry", id)
}

// rate does not let a rich parent lift its child, since it can be mined alone.
func (e entry) rate() uint64 {
	return min(feeRate(satoshis(e.Fees.Base), e.VSize), feeRate(satoshis(e.Fees.Ancestor), e.AncestorSize))
}

func satoshis(coins float64) int64 { return int64(math.Round(coins * satoshisPerCoin)) }

// feeRate is the fee per 1,000 units of size.
func feeRate(fee int64, size int) uint64 {
	if fee <= 0 || size <= 0 {
		return 0
	}
	return uint64(float64(fee) * 1000 / float64(size))
}
