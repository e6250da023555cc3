package api

import (
	"context"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"

	"connectrpc.com/connect"

	"github.com/strokkur/strokkur"
	"github.com/strokkur/strokkur/messages"
)

// Hash names a transaction as the API does: by its SHA-256 in hex.
func Hash(tx []byte) string {
	sum := sha256.Sum256(tx)
	return hex.EncodeToString(sum[:])
}

func (s *service) Submit(ctx context.Context, r *connect.Request[messages.SubmitRequest]) (*connect.Response[messages.SubmitResponse], error) {
	tx, err := transactionOf(r.Msg)
	if err == nil {
		_, err = s.submit(ctx, [][]byte{tx})
	}
	if err != nil {
		return nil, refusal(0, err)
	}
	return connect.NewResponse(&messages.SubmitResponse{Hash: Hash(tx)}), nil
}

func (s *service) SubmitBatch(ctx context.Context, r *connect.Request[messages.SubmitBatchRequest]) (*connect.Response[messages.SubmitBatchResponse], error) {
	txs, err := batchOf(r.Msg.Transactions, r.Msg.Hex)
	if err != nil {
		return nil, refusal(0, err)
	}
	if accepted, err := s.submit(ctx, txs); err != nil {
		return nil, refusal(accepted, fmt.Errorf("%s%w", refusalPrefix(accepted), err))
	}
	hashes := make([]string, len(txs))
	for i, tx := range txs {
		hashes[i] = Hash(tx)
	}
	return connect.NewResponse(&messages.SubmitBatchResponse{Hashes: hashes}), nil
}

// refusal is the error of a submission, with its reason in a form that a program can read.
func refusal(accepted int, err error) *connect.Error {
	refused, detail := failure(err), &messages.SubmitRefusal{Accepted: uint32(accepted)}
	switch {
	case errors.Is(err, strokkur.ErrTooLarge), errors.As(err, new(oversize)):
		detail.Reason = messages.SubmitRefusal_REASON_TOO_LARGE
	case errors.Is(err, strokkur.ErrFull):
		detail.Reason = messages.SubmitRefusal_REASON_FULL
	case errors.Is(err, strokkur.ErrLater):
		detail.Reason = messages.SubmitRefusal_REASON_LATER
	case errors.Is(err, strokkur.ErrIgnored):
		detail.Reason = messages.SubmitRefusal_REASON_IGNORED
	case errors.Is(err, strokkur.ErrRejected):
		detail.Reason = messages.SubmitRefusal_REASON_REJECTED
	}
	if mayRetry(detail.Reason) {
		refused.Meta().Set("Retry-After", "1")
	}
	if detail, err := connect.NewErrorDetail(detail); err == nil {
		refused.AddDetail(detail)
	}
	return refused
}

func mayRetry(reason messages.SubmitRefusal_Reason) bool {
	return reason == messages.SubmitRefusal_REASON_FULL || reason == messages.SubmitRefusal_REASON_LATER
}

// refusalPrefix says in words what SubmitRefusal holds, for a caller with curl.
func refusalPrefix(accepted int) string { return fmt.Sprintf("after accepting %d: ", accepted) }

func (s *service) submit(ctx context.Context, txs [][]byte) (accepted int, err error) {
	if s.draining.Load() {
		return 0, strokkur.ErrClosed
	}
	ctx, cancel := withPatience(withSubmission(ctx, txs, s.config.MaxTransactionSize))
	defer cancel()
	accepted, err = s.node.SubmitBatch(ctx, txs)
	if errors.Is(err, strokkur.ErrFull) {
		err = strokkur.ErrFull // How the wait was ended is no concern of the caller's.
	}
	if errors.Is(err, strokkur.ErrLater) && s.config.Ready != nil {
		if why := s.config.Ready(); why != nil {
			err = fmt.Errorf("%w: %s", strokkur.ErrLater, validText(why.Error()))
		}
	}
	return accepted, err
}
