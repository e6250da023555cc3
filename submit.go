package strokkur

import (
	"bytes"
	"cmp"
	"context"
)

// Submit broadcasts a transaction. Once it has returned nil, the node holds a
// copy until peers have confirmed it, however long it must wait for a first
// peer; with a data directory, that copy is on disk. A transaction that the
// node already has is no error.
//
// When Config.OutboxBytes are unconfirmed, Submit waits for room, and fails
// with [ErrFull] if ctx ends first. After any error, the transaction has not
// been accepted.
//
// Each call waits for the disk, and calls made at once share a write. For speed
// from one goroutine, use [Node.SubmitBatch].
func (n *Node) Submit(ctx context.Context, tx []byte) error {
	_, err := n.SubmitBatch(ctx, [][]byte{tx})
	return err
}

// SubmitBatch is like Submit for each transaction in turn, with one wait for
// the disk. It stops at the first error, and returns how many were accepted:
// the error is that of txs[accepted].
func (n *Node) SubmitBatch(ctx context.Context, txs [][]byte) (accepted int, err error) {
	copies := make([][]byte, 0, len(txs))
	for _, tx := range txs {
		if tx, err = n.prepare(ctx, tx); err != nil {
			break
		}
		copies = append(copies, tx)
	}
	accepted, intakeErr := n.intake.Submit(ctx, copies)
	return accepted, cmp.Or(intakeErr, err)
}

// prepare returns a copy of a transaction that may be broadcast.
func (n *Node) prepare(ctx context.Context, tx []byte) ([]byte, error) {
	if n.life.Err() != nil {
		return nil, ErrClosed
	}
	if err := cmp.Or(n.engine.Check(tx), ctx.Err()); err != nil {
		return nil, err
	}
	tx = bytes.Clone(tx)
	return tx, n.validateOwn(ctx, tx)
}

// Flush waits until peers have confirmed every transaction submitted so far,
// and asks them to do so at once. With no peer, it waits until ctx ends.
func (n *Node) Flush(ctx context.Context) error { return n.intake.Flush(ctx) }
