package strokkur

import (
	"bytes"
	"cmp"
	"context"
	"fmt"

	"github.com/strokkur/strokkur/internal/delivery/host"
)

// Submit broadcasts a transaction. Once it has returned nil, the node holds a
// copy until peers have confirmed it, however long it must wait for a first
// peer; with a data directory, that copy is on disk. Only a peer that accepts the
// transaction confirms it; for one that none accepts, see Config.OnAbandoned.
//
// A transaction that the node already has is no error. It is offered again,
// and each node that has not accepted it judges it afresh.
//
// When Config.OutboxBytes are unconfirmed, Submit waits for room, and fails
// with [ErrFull] if ctx ends first. A higher priority does not wait: the node gives
// up its lowest instead. After any error, the transaction has not been accepted,
// unless an [ErrStore] says that the disk has not answered.
//
// Each call waits for the disk, and calls made at once share a write. For speed
// from one goroutine, use [Node.SubmitBatch].
func (n *Node) Submit(ctx context.Context, tx []byte) error {
	_, err := n.SubmitBatch(ctx, [][]byte{tx})
	return err
}

// SubmitBatch is like Submit for each transaction in turn, with one wait for
// the disk. It stops at the first error, and returns how many were accepted:
// the error is that of txs[accepted]. The validator is called for them in
// order, and its context has the values of ctx. Transactions that were submitted
// together free their room in the outbox together, in groups of about 256 KiB.
func (n *Node) SubmitBatch(ctx context.Context, txs [][]byte) (accepted int, err error) {
	copies := make([][]byte, 0, len(txs))
	var notes []host.Notes
	for _, tx := range txs {
		var said host.Notes
		if tx, said, err = n.prepare(ctx, tx); err != nil {
			break
		}
		if copies = append(copies, tx); n.validator != nil {
			notes = append(notes, said)
		}
	}
	accepted, intakeErr := n.intake.Submit(ctx, copies, notes...)
	if accepted > 0 {
		n.warnIfUnlinked()
	}
	return accepted, cmp.Or(intakeErr, err)
}

// prepare returns a copy of a transaction that may be broadcast, and what the validator said of it.
func (n *Node) prepare(ctx context.Context, tx []byte) ([]byte, host.Notes, error) {
	if n.life.Err() != nil {
		return nil, host.Notes{}, ErrClosed
	}
	if err := cmp.Or(n.engine.Check(tx), ctx.Err()); err != nil {
		return nil, host.Notes{}, err
	}
	tx = bytes.Clone(tx)
	notes, err := n.validateOwn(ctx, tx)
	return tx, notes, err
}

// Flush waits until peers have confirmed every transaction submitted so far.
// With no peer, it waits until ctx ends. If the
// node has given up any since the last Flush returned, the error is [ErrAbandoned].
func (n *Node) Flush(ctx context.Context) error {
	if err := n.intake.Flush(ctx); err != nil {
		return err
	}
	if count := n.abandoned.Swap(0); count > 0 {
		return fmt.Errorf("%w: %d were given up", ErrAbandoned, count)
	}
	return nil
}

// abandon tells the host of a transaction that was given up. It runs in an actor.
func (n *Node) abandon(given host.Abandoned, tell func([]byte, error)) {
	tx, why := given.Transaction, given.Why
	n.intake.Abandoned(given)
	// Only when the count is a power of two, so that many do not fill the log.
	if count := n.env.Stats.Abandoned.Load(); count&(count-1) == 0 {
		n.env.Log.Warn("gave up a submitted transaction", "reason", why.Error(), "given_up_so_far", count)
	}
	if n.abandoned.Add(1); tell != nil {
		n.callHost(len(tx)+arrivalOverhead, func() { tell(bytes.Clone(tx), why) })
	}
}
