package bitcoin

import (
	"context"
	"slices"
	"sync"

	"github.com/strokkur/strokkur/internal/app/sidecar"
	"github.com/strokkur/strokkur/internal/app/sidecar/jsonrpc"
)

const (
	// maxInputsRead bounds the calls about one transaction's inputs.
	maxInputsRead = 256
	// maxAncestors bounds those that are added up for one priority. A transaction with more has none.
	maxAncestors = 100
	// maxBids bounds the bids that are kept, each counted once more for each of its parents.
	maxBids = 1 << 16
)

// bid is what one pooled transaction offers a miner.
type bid struct {
	fee     int64    // in satoshis
	size    int      // in virtual bytes
	parents []string // those that are not mined
}

// priorityByInputs is for btcd, which tells a fee only in a listing of its whole pool.
func (p *pool) priorityByInputs(ctx context.Context, tx sidecar.Transaction) (uint64, error) {
	own, err := p.readBid(ctx, tx.ID, tx.Raw)
	if err != nil {
		return 0, err
	}
	fee, size := own.fee, own.size
	ancestors := slices.Clone(own.parents)
	for i := 0; i < len(ancestors); i++ {
		if len(ancestors) > maxAncestors {
			return 0, nil
		}
		ancestor, err := p.bidOf(ctx, ancestors[i])
		if err != nil {
			return 0, err
		}
		fee += ancestor.fee
		size += ancestor.size
		ancestors = appendNew(ancestors, ancestor.parents...)
	}
	return min(feeRate(own.fee, own.size), feeRate(fee, size)), nil
}

func (p *pool) bidOf(ctx context.Context, id string) (bid, error) {
	if kept, ok := p.bids.get(id); ok {
		return kept, nil
	}
	raw, err := p.Fetch(ctx, id)
	if err != nil {
		return bid{}, err
	}
	return p.readBid(ctx, id, raw)
}

// readBid returns an empty bid for no bytes, as of a parent that has just been
// mined. An input that is not read counts as empty.
func (p *pool) readBid(ctx context.Context, id string, raw []byte) (bid, error) {
	parts, ok := parse(raw)
	if !ok {
		return bid{}, nil
	}
	weight := (weightPerByte-1)*len(parts.stripped) + len(raw)
	b := bid{fee: -int64(parts.paid), size: (weight + weightPerByte - 1) / weightPerByte}
	for _, in := range parts.inputs[:min(len(parts.inputs), maxInputsRead)] {
		spent, err := jsonrpc.Call[struct {
			Value         float64
			Confirmations int
		}](ctx, p.client, "gettxout", in.parent, in.index)
		if err != nil {
			return bid{}, err
		}
		b.fee += satoshis(spent.Value)
		if spent.Confirmations == 0 {
			b.parents = appendNew(b.parents, in.parent)
		}
	}
	p.bids.put(id, b)
	return b, nil
}

func appendNew(ids []string, more ...string) []string {
	for _, id := range more {
		if !slices.Contains(ids, id) {
			ids = append(ids, id)
		}
	}
	return ids
}

// bids saves reading every ancestor again for each child. It forgets them all
// when it is full, and at each block, which may have mined their parents.
type bids struct {
	mu    sync.Mutex
	head  string
	byID  map[string]bid
	count int
}

func (b *bids) keepFor(head string) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if head != b.head {
		b.head = head
		b.byID = nil
	}
}

func (b *bids) get(id string) (bid, bool) {
	b.mu.Lock()
	defer b.mu.Unlock()
	kept, ok := b.byID[id]
	return kept, ok
}

func (b *bids) put(id string, read bid) {
	b.mu.Lock()
	defer b.mu.Unlock()
	cost := 1 + len(read.parents)
	if b.byID == nil || b.count+cost > maxBids {
		b.byID = map[string]bid{}
		b.count = 0
	}
	b.byID[id] = read
	b.count += cost
}
