//go:build linux

package chains

import (
	"fmt"
	"testing"
	"time"
)

// transaction has the ID by which its chain knows it.
type transaction struct {
	id  string
	raw []byte
}

// chain is four chain nodes.
type chain interface {
	// send uses the chain's own RPC.
	send(node int, tx transaction) error
	// advance has a block made, if the chain does not make its own.
	advance(t *testing.T)
	height(t *testing.T, node int) int
	// block returns the IDs in a node's block.
	block(t *testing.T, node, height int) []string
}

// ledger reads each node's own blocks.
type ledger struct {
	chain
	heights  [nodes]int
	inBlocks [nodes]map[string]bool
}

func newLedger(t *testing.T, c chain) *ledger {
	l := &ledger{chain: c}
	for i := range nodes {
		l.heights[i], l.inBlocks[i] = c.height(t, i), map[string]bool{}
	}
	return l
}

func (l *ledger) read(t *testing.T) {
	for i := range nodes {
		for top := l.height(t, i); l.heights[i] < top; l.heights[i]++ {
			for _, id := range l.block(t, i, l.heights[i]+1) {
				l.inBlocks[i][id] = true
			}
		}
	}
}

func (l *ledger) sendAll(t *testing.T, node int, txs ...transaction) {
	t.Helper()
	for _, tx := range txs {
		check(t, l.send(node, tx))
	}
}

// awaitBlocks returns once every node has every transaction in a block.
func (l *ledger) awaitBlocks(t *testing.T, txs ...transaction) {
	t.Helper()
	await(t, func() error {
		time.Sleep(250 * time.Millisecond)
		l.advance(t)
		l.read(t)
		for i := range nodes {
			for position, tx := range txs {
				if !l.inBlocks[i][tx.id] {
					return fmt.Errorf("node %d lacks transaction %d of %d, %s", i, position, len(txs), tx.id)
				}
			}
		}
		return nil
	})
}

func (l *ledger) checkInNoBlock(t *testing.T, txs ...transaction) {
	t.Helper()
	l.read(t)
	for i := range nodes {
		for _, tx := range txs {
			if l.inBlocks[i][tx.id] {
				t.Fatalf("node %d has %s in a block", i, tx.id)
			}
		}
	}
}

// underLoad sends the transactions to a node at a steady rate. The faults
// happen in turn meanwhile, each after an equal share has been sent.
func (l *ledger) underLoad(t *testing.T, node int, txs []transaction, faults ...func()) {
	t.Helper()
	share := len(txs) / (len(faults) + 1)
	for _, fault := range append([]func(){func() {}}, faults...) {
		some, sent := txs[:share], make(chan error, 1)
		go func() {
			defer close(sent)
			for _, tx := range some {
				if err := l.send(node, tx); err != nil {
					sent <- err
					return
				}
				time.Sleep(10 * time.Millisecond)
			}
		}()
		fault()
		check(t, <-sent)
		txs = txs[share:]
	}
	l.sendAll(t, node, txs...)
}
