package ethereum

import (
	"cmp"
	"context"
	"slices"
	"strconv"

	"github.com/strokkur/strokkur/internal/app/sidecar"
	"github.com/strokkur/strokkur/internal/app/sidecar/jsonrpc"
)

// List adds the transactions that the chain node would put in its next block,
// if txpool_content fails or shows fewer than the pool counts. geth leaves blob
// transactions out of it, and Besu may lack it.
func (p *pool) List(ctx context.Context) (l sidecar.Listing, err error) {
	// With no count, there is no sign that anything is left out.
	counts, _ := jsonrpc.Call[struct{ Pending quantity }](ctx, p.client, "txpool_status")
	err = jsonrpc.CallStream(ctx, p.client, "txpool_content", func(s *jsonrpc.Stream) error {
		return s.Fields(func(part string) error {
			ids := &l.Held // "queued", and Erigon's "baseFee"
			if part == "pending" {
				ids = &l.Ready
			}
			return s.Fields(func(string) error {
				sent, err := readSender(s, sidecar.MaxListed-len(l.Ready)-len(l.Held))
				*ids = append(*ids, sent...)
				return err
			})
		})
	})
	if err != nil || int(counts.Pending) > len(l.Ready) {
		l.Ready = append(l.Ready, p.nextBlock(ctx)...)
	}
	return l, err
}

// nextBlock returns nothing after a failure, since the next sweep asks again.
// Nethermind and Besu answer with their newest block, which is mined.
func (p *pool) nextBlock(ctx context.Context) []string {
	next, _ := jsonrpc.Call[struct {
		Number       *quantity
		Transactions []string
	}](ctx, p.client, "eth_getBlockByNumber", "pending", false)
	if next.Number == nil {
		return next.Transactions
	}
	newest, err := jsonrpc.Call[quantity](ctx, p.client, "eth_blockNumber")
	if err != nil || *next.Number <= newest {
		return nil
	}
	return next.Transactions
}

// readSender returns up to room of one sender's hashes, in the order of their nonces.
func readSender(s *jsonrpc.Stream, room int) (ids []string, err error) {
	type numbered struct {
		nonce uint64
		id    string
	}
	var txs []numbered
	err = s.Fields(func(key string) error {
		if len(txs) == room {
			return sidecar.ErrTooMany
		}
		tx, err := jsonrpc.Next[struct{ Hash string }](s)
		if nonce, _ := strconv.ParseUint(key, 0, 64); tx.Hash != "" { // The order only saves retries.
			txs = append(txs, numbered{nonce, tx.Hash})
		}
		return err
	})
	slices.SortFunc(txs, func(a, b numbered) int { return cmp.Compare(a.nonce, b.nonce) })
	for _, tx := range txs {
		ids = append(ids, tx.id)
	}
	return ids, err
}
