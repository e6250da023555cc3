package cometbft

import "sync/atomic"

// doubts tells when a refusal by the Cosmos SDK may be wrong. The SDK counts a
// transaction as soon as it passes, even if no mempool then keeps it: it raises
// the sender's sequence number, and so calls a second try stale. It forgets
// such counts at the next block.
type doubts struct {
	// raised counts the causes for doubt, and settled is its value at the last block.
	raised, settled atomic.Uint64
}

func (d *doubts) raise() { d.raised.Add(1) }

// settle is called at each block.
func (d *doubts) settle() { d.settled.Store(d.raised.Load()) }

// mark is taken before a check, since a block may come before the answer is read.
func (d *doubts) mark() uint64 { return d.settled.Load() }

// since reports whether an answer given after the mark is in doubt.
func (d *doubts) since(mark uint64) bool { return d.raised.Load() != mark }
