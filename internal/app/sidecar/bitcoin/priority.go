package bitcoin

import (
	"context"
	"math"

	"github.com/strokkur/strokkur/internal/app/sidecar"
	"github.com/strokkur/strokkur/internal/app/sidecar/jsonrpc"
)

const (
	satoshisPerCoin = 1e8
	// maxInputsRead bounds the calls about one transaction's inputs.
	maxInputsRead = 256
)

// entry is what Core knows of a pooled transaction. Its fees are in coins.
type entry struct {
	VSize, DescendantSize int
	Fees                  struct{ Base, Descendant float64 }
}

func (p *pool) entry(ctx context.Context, id string) (entry, error) {
	return jsonrpc.Call[entry](ctx, p.client, "getmempoolentry", id)
}

// Priority is the fee in satoshis per 1,000 virtual bytes. With Core, a parent
// ranks as high as it does together with its descendants.
func (p *pool) Priority(ctx context.Context, tx sidecar.Transaction, pooled bool) uint64 {
	if !pooled { // The fee depends on the parent that is missing.
		return 0
	}
	if p.coreVersion == 0 {
		return p.priorityByInputs(ctx, tx)
	}
	e, _ := p.entry(ctx, tx.ID) // One that has just left the pool is not urgent.
	return max(feeRate(e.Fees.Base*satoshisPerCoin, e.VSize), feeRate(e.Fees.Descendant*satoshisPerCoin, e.DescendantSize))
}

// priorityByInputs is for btcd, which tells a fee only in a listing of its whole
// pool. An input that is not read counts as empty.
func (p *pool) priorityByInputs(ctx context.Context, tx sidecar.Transaction) uint64 {
	parts, ok := parse(tx.Raw)
	if !ok {
		return 0
	}
	fee := -float64(parts.paid)
	for _, in := range parts.inputs[:min(len(parts.inputs), maxInputsRead)] {
		spent, err := jsonrpc.Call[struct{ Value float64 }](ctx, p.client, "gettxout", in.parent, in.index)
		if err != nil {
			break
		}
		fee += math.Round(spent.Value * satoshisPerCoin)
	}
	const witnessDiscount = 4
	weight := (witnessDiscount-1)*len(parts.stripped) + len(tx.Raw)
	return feeRate(fee, (weight+witnessDiscount-1)/witnessDiscount)
}

func feeRate(satoshis float64, size int) uint64 {
	if satoshis <= 0 || size <= 0 {
		return 0
	}
	return uint64(math.Round(satoshis) * 1000 / float64(size))
}
