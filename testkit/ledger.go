package testkit

import (
	"crypto/sha256"
	"encoding/binary"
	"encoding/hex"
	"hash"
	"time"
)

// ledger is all that has been submitted in a network.
type ledger struct {
	entries map[string]*entry
	order   []*entry
	trace   hash.Hash
	broken  error // the first breach of an invariant
}

type entry struct {
	tx     string
	number int
	// When it was first submitted, and last.
	at, lastSubmitted time.Duration
	// A saboteur's forgery is not submitted, and only an honest node's submission is owed.
	submitted, owed bool
}

// receipt is what one node has had of one entry.
type receipt struct {
	run int // the last that delivered it, from 1
	// The host holds it, by delivery or submission; the host has turned it down.
	held, refused bool
	latency       time.Duration // of the first delivery
	at            time.Duration // of the last
}

func newLedger() ledger { return ledger{entries: map[string]*entry{}, trace: sha256.New()} }

func (n *Network) enter(tx []byte) *entry {
	e := n.entries[string(tx)]
	if e == nil {
		e = &entry{tx: string(tx), number: len(n.order), at: n.Now()}
		n.entries[e.tx], n.order = e, append(n.order, e)
	}
	return e
}

func (n *Node) receipt(e *entry) *receipt {
	for len(n.receipts) <= e.number {
		n.receipts = append(n.receipts, receipt{})
	}
	return &n.receipts[e.number]
}

func (n *Node) deliver(txs [][]byte) {
	network := n.network
	for _, tx := range txs {
		e := network.entries[string(tx)]
		if e == nil {
			network.fail("%v delivered %d bytes that nobody submitted: %.32x", n, len(tx), tx)
			continue
		}
		r := n.receipt(e)
		// A submission is new to a node that has had time to forget the last one.
		forgotten := e.lastSubmitted > r.at && network.Now()-r.at >= 2*n.machine.Policy.Retention-time.Millisecond
		if r.run == n.run && r.held && !forgotten {
			network.fail("%v delivered transaction %.32x twice", n, tx)
		}
		if r.run == 0 {
			r.latency = network.Now() - e.at
		}
		r.run, r.held, r.at = n.run, true, network.Now()
		var record [16]byte
		binary.LittleEndian.PutUint64(record[:], uint64(n.machine.Host.Index)<<32|uint64(e.number))
		binary.LittleEndian.PutUint64(record[8:], uint64(network.Now()))
		network.trace.Write(record[:])
		if e.submitted {
			n.saboteur.Saw(tx)
		}
		if n.onDeliver != nil {
			// Outside the actor, whose recovery would swallow a test's panic.
			n.machine.Host.Lane.After(0, func() { n.onDeliver(tx) })
		}
	}
}

// Trace is a hash of every delivery so far, with its node and time.
func (n *Network) Trace() string { return hex.EncodeToString(n.trace.Sum(nil)) }

// MeanLatency is the mean time from an honest node's submission to the first
// delivery at this node, or zero without any.
func (n *Node) MeanLatency() time.Duration {
	var sum, count time.Duration
	for number, r := range n.receipts {
		if r.run != 0 && n.network.order[number].owed {
			sum, count = sum+r.latency, count+1
		}
	}
	return sum / max(count, 1)
}
