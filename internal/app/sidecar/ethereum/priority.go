package ethereum

import (
	"context"
	"math"

	"github.com/strokkur/strokkur/internal/app/sidecar"
	"github.com/strokkur/strokkur/internal/app/sidecar/jsonrpc"
)

// Priority is the wei per gas that a block's maker would get, at the newest
// block's base fee. A high cap alone costs its sender nothing, and so counts for nothing.
func (p *pool) Priority(_ context.Context, tx sidecar.Transaction, _ bool) uint64 {
	e := open(tx.Raw)
	if len(e.fields) < legacyFields {
		return 0
	}
	prices := e.fields[len(e.prefix)+1:] // They follow the nonce.
	tip, limit := wei(prices[0]), wei(prices[0])
	if len(e.prefix) > 0 && e.prefix[0] >= tipType {
		limit = wei(prices[1])
	}
	return min(tip, limit-min(limit, p.baseFee.Load()))
}

func wei(field item) uint64 {
	if n, fits := number(field.content); fits {
		return n
	}
	return math.MaxUint64
}

// readBaseFee keeps the last one if it fails.
func (p *pool) readBaseFee(ctx context.Context) {
	if block, err := jsonrpc.Call[struct{ BaseFeePerGas quantity }](ctx, p.client, "eth_getBlockByNumber", "latest", false); err == nil {
		p.baseFee.Store(uint64(block.BaseFeePerGas))
	}
}
