package api

import (
	"context"
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"time"

	"connectrpc.com/connect"

	"github.com/strokkur/strokkur"
	"github.com/strokkur/strokkur/internal/format/textfile"
	"github.com/strokkur/strokkur/internal/format/txfile"
	"github.com/strokkur/strokkur/messages"
)

const (
	// MaxBatch bounds the transactions in one SubmitBatch.
	MaxBatch = 10_000
	// roomPatience is how long a submission waits at a full node before it is refused.
	roomPatience = 2 * time.Second
)

// Hash names a transaction as the API does: by its SHA-256 in hex.
func Hash(tx []byte) string {
	sum := sha256.Sum256(tx)
	return hex.EncodeToString(sum[:])
}

func (s *service) Submit(ctx context.Context, r *connect.Request[messages.SubmitRequest]) (*connect.Response[messages.SubmitResponse], error) {
	tx := r.Msg.GetTransaction()
	var err error
	if text := r.Msg.GetHex(); text != "" {
		tx, err = txfile.Parse(textfile.Trim([]byte(text)))
	}
	if err == nil {
		_, err = s.submit(ctx, [][]byte{tx})
	}
	if err != nil {
		return nil, failure(err)
	}
	return connect.NewResponse(&messages.SubmitResponse{Hash: Hash(tx)}), nil
}

func (s *service) SubmitBatch(ctx context.Context, r *connect.Request[messages.SubmitBatchRequest]) (*connect.Response[messages.SubmitBatchResponse], error) {
	txs := r.Msg.Transactions
	if len(txs) > MaxBatch {
		return nil, failure(fmt.Errorf("the batch has %d transactions: the limit is %d", len(txs), MaxBatch))
	}
	if accepted, err := s.submit(ctx, txs); err != nil {
		refusal := failure(fmt.Errorf("%s%w", refusalPrefix(accepted), err))
		if detail, err := connect.NewErrorDetail(&messages.SubmitRefusal{Accepted: uint32(accepted)}); err == nil {
			refusal.AddDetail(detail)
		}
		return nil, refusal
	}
	hashes := make([]string, len(txs))
	for i, tx := range txs {
		hashes[i] = Hash(tx)
	}
	return connect.NewResponse(&messages.SubmitBatchResponse{Hashes: hashes}), nil
}

// refusalPrefix says in words what SubmitRefusal holds, for a caller with curl.
func refusalPrefix(accepted int) string { return fmt.Sprintf("after accepting %d: ", accepted) }

func (s *service) submit(ctx context.Context, txs [][]byte) (accepted int, err error) {
	if s.draining.Load() {
		return 0, strokkur.ErrClosed
	}
	ctx, cancel := context.WithTimeout(ctx, s.roomPatience)
	defer cancel()
	return s.node.SubmitBatch(ctx, txs)
}
