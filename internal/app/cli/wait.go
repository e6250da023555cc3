package cli

import (
	"context"
	"errors"
	"fmt"
	"time"

	"golang.org/x/sync/semaphore"

	"github.com/strokkur/strokkur/internal/app/api"
	"github.com/strokkur/strokkur/internal/format/textfile"
	"github.com/strokkur/strokkur/messages"
)

const (
	// awaitedBytes and awaitedBatches bound what has been submitted and is still
	// to be waited for. Past either, submitting waits.
	awaitedBytes, awaitedBatches = 64 << 20, 256
	// awaitInterval is how long one call waits, and so how late a transaction
	// that was given up may be noticed.
	awaitInterval = time.Second
)

// waiter follows submitted transactions until peers have confirmed them. It
// works beside the submitter, since a node does not remember them for ever.
type waiter struct {
	client   *api.Client
	patience time.Duration
	batches  chan []parsed
	room     *semaphore.Weighted
}

// newWaiter fails for a node that is too old, before anything has been submitted.
func newWaiter(ctx context.Context, client *api.Client, patience time.Duration) (*waiter, error) {
	if _, err := client.Confirmations(ctx, nil, 0); err != nil {
		return nil, err
	}
	return &waiter{client, patience, make(chan []parsed, awaitedBatches), semaphore.NewWeighted(awaitedBytes)}, nil
}

func weightOf(batch []parsed) (weight int64) {
	for _, item := range batch {
		weight += item.weight()
	}
	return weight
}

// add hands over a batch that the node has accepted.
func (w *waiter) add(ctx context.Context, batch []parsed) error {
	if err := w.room.Acquire(ctx, weightOf(batch)); err != nil {
		return err
	}
	select {
	case w.batches <- batch:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}

// end says that no batch follows.
func (w *waiter) end() { close(w.batches) }

// run returns nil once end has been called and every transaction is confirmed.
func (w *waiter) run(ctx context.Context) error {
	for batch := range w.batches {
		if err := w.await(ctx, batch); err != nil {
			return err
		}
		w.room.Release(weightOf(batch))
	}
	return nil
}

func (w *waiter) await(ctx context.Context, batch []parsed) error {
	for progressed := time.Now(); len(batch) > 0; {
		timeout := awaitInterval
		if w.patience > 0 {
			left := w.patience - time.Since(progressed)
			timeout = min(timeout, max(left, 0))
		}
		pending, err := w.pendingAfter(ctx, batch, timeout)
		switch {
		case err != nil:
			return err
		case len(pending) < len(batch):
			progressed = time.Now()
		case w.patience > 0 && time.Since(progressed) >= w.patience:
			return &textfile.LineError{Line: batch[0].line, Err: fmt.Errorf("peers have not confirmed it after %v, but the node keeps trying", w.patience)}
		}
		batch = pending
	}
	return nil
}

// pendingAfter waits once, and returns those that are still to be confirmed. One that never will be is an error.
func (w *waiter) pendingAfter(ctx context.Context, batch []parsed, timeout time.Duration) (pending []parsed, err error) {
	confirmations, err := w.client.Confirmations(ctx, transactionsOf(batch), timeout)
	if err != nil {
		return nil, fmt.Errorf("waiting for confirmation: %w", err)
	}
	for i, confirmation := range confirmations {
		switch confirmation.Outcome {
		case messages.Confirmation_OUTCOME_CONFIRMED:
		case messages.Confirmation_OUTCOME_PENDING:
			pending = append(pending, batch[i])
		default:
			return nil, &textfile.LineError{Line: batch[i].line, Err: errors.New(confirmation.Reason)}
		}
	}
	return pending, nil
}
