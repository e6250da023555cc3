package ethereum

import (
	"context"
	"fmt"
	"math"

	"github.com/strokkur/strokkur/internal/app/sidecar"
	"github.com/strokkur/strokkur/internal/app/sidecar/jsonrpc"
)

const (
	// maxPredecessors bounds those that are read for one priority. A transaction behind more has none.
	maxPredecessors = 1024
	// blobCapField is where a blob transaction has its cap on the blob fee.
	blobCapField = 9
)

// Priority is the least tip among a transaction and its sender's earlier ones
// that are not mined. A miner takes each by its own tip, and none before those.
func (p *pool) Priority(ctx context.Context, tx sidecar.Transaction, pooled sidecar.Providers) (uint64, error) {
	least := p.tip(tx.Raw)
	if least == 0 || len(tx.Needs) == 0 {
		return least, nil
	}
	own := placeNamed(tx.Provides)
	first, err := p.nextNonce(ctx, own.sender, "latest")
	if err != nil || own.nonce-min(own.nonce, first) > maxPredecessors {
		return 0, err
	}
	for nonce := first; nonce < own.nonce && least > 0; nonce++ {
		least = min(least, p.tip(pooled(place{own.sender, nonce}.name())))
	}
	return least, nil
}

func (p *pool) Prices() string { return fmt.Sprint(p.baseFee.Load(), p.blobBaseFee.Load()) }

// tip is the wei per gas that a miner would get at the newest block's base fees.
// A high cap alone costs its sender nothing, and so counts for nothing. It is 0
// for bytes that cannot be read, and for a transaction that cannot be mined.
func (p *pool) tip(raw []byte) uint64 {
	e := open(raw)
	if len(e.fields) < legacyFields {
		return 0
	}
	if e.isBlob() && (len(e.fields) <= blobCapField || wei(e.fields[blobCapField]) < p.blobBaseFee.Load()) {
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

// readBaseFees keeps the last of each if it fails. A chain may have neither.
func (p *pool) readBaseFees(ctx context.Context) {
	block, err := jsonrpc.Call[struct{ BaseFeePerGas quantity }](ctx, p.client, "eth_getBlockByNumber", "latest", false)
	if err == nil {
		p.baseFee.Store(uint64(block.BaseFeePerGas))
	}
	blobFee, err := jsonrpc.Call[quantity](ctx, p.client, "eth_blobBaseFee")
	if err == nil {
		p.blobBaseFee.Store(uint64(blobFee))
	}
}
