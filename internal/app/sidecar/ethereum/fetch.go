package ethereum

import (
	"context"
	"errors"
	"fmt"

	"github.com/strokkur/strokkur/internal/app/sidecar/jsonrpc"
)

var errNotShown = errors.New("the chain node does not show all of the transaction, such as its blobs")

// Fetch tries three ways, since clients differ. Besu has no call for a
// transaction's bytes, and Erigon's gives null for one that is not mined yet.
func (p *pool) Fetch(ctx context.Context, id string) ([]byte, error) {
	if p.givesBytes {
		raw, err := jsonrpc.Call[hexBytes](ctx, p.client, "eth_getRawTransactionByHash", id)
		if err != nil && !jsonrpc.NoMethod(err) { // A busy answer at the start may have hidden that.
			return nil, err
		}
		if isWhole(raw) {
			return raw, nil
		}
	}
	found, err := find[description](ctx, p.client, id)
	if found == nil || found.BlockHash != "" {
		return nil, err
	}
	if raw := found.encode(); open(raw).id() == id {
		return raw, nil
	}
	return p.fetchFromSender(ctx, found, id)
}

// fetchFromSender is for what a description leaves out, such as blobs. Besu has
// the bytes in its listing of one sender's transactions.
func (p *pool) fetchFromSender(ctx context.Context, tx *description, id string) ([]byte, error) {
	type byNonce map[string]struct {
		Hash string
		Raw  hexBytes
	}
	parts, err := jsonrpc.Call[map[string]byNonce](ctx, p.client, "txpool_contentFrom", tx.From)
	if err != nil && !jsonrpc.Final(err) {
		return nil, err
	}
	for _, part := range parts {
		for _, listed := range part {
			if listed.Hash == id && isWhole(listed.Raw) {
				return listed.Raw, nil
			}
		}
	}
	return nil, fmt.Errorf("%w (type %d)", errNotShown, tx.Type)
}

// isWhole reports false for a blob transaction without its blobs. A block has
// none, and some pools keep only parts of them.
func isWhole(raw []byte) bool {
	e := open(raw)
	return len(raw) > 0 && e.isBlob() == e.hasBlobs
}

// find returns nil for a transaction that the chain node does not have. While
// geth builds its index, it says so with a refusal.
func find[T location | description](ctx context.Context, client *jsonrpc.Client, id string) (*T, error) {
	found, err := jsonrpc.Call[*T](ctx, client, "eth_getTransactionByHash", id)
	if jsonrpc.Final(err) {
		return nil, nil
	}
	if err != nil {
		return nil, err
	}
	return found, nil
}

// location has no block for a transaction that is in the pool.
type location struct{ BlockHash string }
