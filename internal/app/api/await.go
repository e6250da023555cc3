package api

import (
	"context"
	"errors"
	"fmt"
	"time"

	"connectrpc.com/connect"

	"github.com/strokkur/strokkur"
	"github.com/strokkur/strokkur/messages"
)

// maxAwait bounds the wait of one Await, and answerPatience the questions to
// the node that follow it. Together they are within a client's callTimeout.
const maxAwait, answerPatience = 20 * time.Second, 5 * time.Second

func (s *service) Await(ctx context.Context, r *connect.Request[messages.AwaitRequest]) (*connect.Response[messages.AwaitResponse], error) {
	txs, err := batchOf(r.Msg.Transactions, r.Msg.Hex)
	if err != nil {
		return nil, failure(err)
	}
	timeout := maxAwait
	if r.Msg.Timeout != nil {
		timeout = r.Msg.Timeout.AsDuration()
	}
	if timeout < 0 || timeout > maxAwait {
		return nil, failure(fmt.Errorf("the timeout is %v: it must be from 0 to %v, so ask again to wait longer", timeout, maxAwait))
	}
	ctx, cancel := context.WithTimeout(ctx, timeout+answerPatience)
	defer cancel()
	wait, endWait := context.WithTimeout(ctx, timeout)
	defer endWait()
	confirmations := make([]*messages.Confirmation, len(txs))
	for i, tx := range txs {
		ended := s.node.Await(wait, tx)
		if errors.Is(ended, context.DeadlineExceeded) {
			ended = s.outcomeNow(ctx, tx)
		}
		confirmations[i], err = confirmationOf(tx, ended)
		if err != nil {
			return nil, failure(fmt.Errorf("transaction %d: %w", i, err))
		}
	}
	return connect.NewResponse(&messages.AwaitResponse{Confirmations: confirmations}), nil
}

// outcomeNow is the node's Await without the wait, so that a transaction which
// uses up the time does not hide the outcomes of those after it.
func (s *service) outcomeNow(ctx context.Context, tx []byte) error {
	record, err := s.node.Lookup(ctx, tx)
	if err != nil {
		return err
	}
	if record.Own && !record.Confirmed && !record.Abandoned {
		return context.DeadlineExceeded
	}
	return s.node.Await(ctx, tx)
}

// confirmationOf describes how the node's Await ended. An error that is no outcome stays an error.
func confirmationOf(tx []byte, ended error) (*messages.Confirmation, error) {
	out := &messages.Confirmation{Hash: Hash(tx)}
	switch {
	case ended == nil:
		out.Outcome = messages.Confirmation_OUTCOME_CONFIRMED
	case errors.Is(ended, strokkur.ErrAbandoned):
		out.Outcome = messages.Confirmation_OUTCOME_ABANDONED
		out.Reason = ended.Error()
	case errors.Is(ended, strokkur.ErrNotSubmitted):
		out.Outcome = messages.Confirmation_OUTCOME_NOT_SUBMITTED
		out.Reason = ended.Error()
	case errors.Is(ended, context.DeadlineExceeded):
		out.Outcome = messages.Confirmation_OUTCOME_PENDING
	default:
		return nil, ended
	}
	return out, nil
}
