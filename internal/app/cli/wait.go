package cli

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"golang.org/x/sync/semaphore"

	"github.com/strokkur/strokkur/internal/app/api"
	"github.com/strokkur/strokkur/internal/format/textfile"
	"github.com/strokkur/strokkur/messages"
)

const (
	// awaitedBytes bounds what has been submitted and is not yet confirmed, each
	// transaction counted with awaitedOverhead. Past it, submitting waits.
	awaitedBytes, awaitedOverhead = 64 << 20, 64
	// awaitInterval is how long one call waits, and so how late a transaction
	// that was given up may be noticed.
	awaitInterval = time.Second
)

// waiter follows submitted transactions until peers have confirmed them. It
// works beside the submitter, since a node does not remember them for ever.
type waiter struct {
	client   *api.Client
	patience time.Duration
	added    chan parsed
	room     *semaphore.Weighted
}

// newWaiter fails for a node that is too old, before anything has been submitted.
func newWaiter(ctx context.Context, client *api.Client, patience time.Duration) (*waiter, error) {
	if _, err := client.Confirmations(ctx, nil, 0); err != nil {
		return nil, err
	}
	return &waiter{client, patience, make(chan parsed, api.MaxBatch), semaphore.NewWeighted(awaitedBytes)}, nil
}

// add hands over transactions that the node has accepted.
func (w *waiter) add(ctx context.Context, accepted []parsed) error {
	for _, item := range accepted {
		if err := w.room.Acquire(ctx, item.weight()+awaitedOverhead); err != nil {
			return err
		}
		select {
		case w.added <- item:
		case <-ctx.Done():
			return ctx.Err()
		}
	}
	return nil
}

// end says that nothing more will be added.
func (w *waiter) end() { close(w.added) }

// run returns nil once end has been called and every transaction is confirmed.
func (w *waiter) run(ctx context.Context) error {
	var pending []parsed // oldest first
	var progressed time.Time
	for {
		if len(pending) == 0 {
			first, more := <-w.added
			if !more {
				return nil
			}
			pending = append(pending, first)
			progressed = time.Now()
		}
		for range len(w.added) {
			pending = append(pending, <-w.added)
		}
		timeout := awaitInterval
		if w.patience > 0 {
			left := w.patience - time.Since(progressed)
			timeout = min(timeout, max(left, 0))
		}
		asked := fit(pending)
		still, err := w.await(ctx, pending[:asked], timeout)
		switch {
		case err != nil:
			return err
		case len(still) < asked:
			progressed = time.Now()
		case w.patience > 0 && time.Since(progressed) >= w.patience:
			return &textfile.LineError{Line: still[0].line, Err: fmt.Errorf("peers have not confirmed it after %v, but the node keeps trying", w.patience)}
		}
		pending = slices.Replace(pending, 0, asked, still...)
	}
}

// fit returns how many of the first transactions one request holds.
func fit(items []parsed) int {
	var size int64
	for i, item := range items {
		size += item.weight()
		if i == api.MaxBatch || size > batchBytes {
			return i
		}
	}
	return len(items)
}

// await waits once, and returns those that are still to be confirmed. One that never will be is an error.
func (w *waiter) await(ctx context.Context, batch []parsed, timeout time.Duration) (pending []parsed, err error) {
	confirmations, err := w.client.Confirmations(ctx, transactionsOf(batch), timeout)
	if err != nil {
		return nil, fmt.Errorf("waiting for confirmation: %w", err)
	}
	for i, confirmation := range confirmations {
		switch confirmation.Outcome {
		case messages.Confirmation_OUTCOME_CONFIRMED:
			w.room.Release(batch[i].weight() + awaitedOverhead)
		case messages.Confirmation_OUTCOME_PENDING:
			pending = append(pending, batch[i])
		default:
			return nil, &textfile.LineError{Line: batch[i].line, Err: errors.New(confirmation.Reason)}
		}
	}
	return pending, nil
}
