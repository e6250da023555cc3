package testkit

import (
	"encoding/binary"
	"errors"
	"time"
)

// leastLoadSize leaves room for what makes a transaction unlike all others.
const leastLoadSize = 8

// Load runs the network for a span, and meanwhile submits so many random
// transactions of one size, at least 8 bytes. They are evenly spaced, each at
// one of the origins. One that meets a node that is down or full is left out:
// Load returns those that were accepted.
func (n *Network) Load(count, size int, span time.Duration, origins ...*Node) (accepted [][]byte) {
	n.t.Helper()
	if size < leastLoadSize || len(origins) == 0 {
		n.t.Fatalf("a load needs an origin, and transactions of at least %d bytes", leastLoadSize)
	}
	for i := range count {
		n.After(time.Duration(float64(span)*float64(i)/float64(count)), func() {
			tx := make([]byte, 0, size+leastLoadSize)
			for len(tx) < size {
				tx = binary.LittleEndian.AppendUint64(tx, n.rng.Uint64())
			}
			origin := origins[n.rng.IntN(len(origins))]
			if err := origin.Submit(tx[:size]); err == nil {
				accepted = append(accepted, tx[:size])
			} else if !errors.Is(err, ErrDown) && !errors.Is(err, ErrFull) {
				n.fail("%v refused a transaction of the load: %v", origin, err)
			}
		})
	}
	n.Run(span)
	return accepted
}

// RequireDelivery runs until every honest node that is up has had every
// transaction that an honest node accepted, or has turned it down. The test
// fails if that takes longer than limit.
func (n *Network) RequireDelivery(limit time.Duration) {
	n.t.Helper()
	n.require(limit, func(r *receipt) bool { return r.held || r.refused })
}

// RequireAcceptance is like RequireDelivery, but only acceptance counts: a
// node that has ignored or rejected a transaction is still owed it.
func (n *Network) RequireAcceptance(limit time.Duration) {
	n.t.Helper()
	n.require(limit, func(r *receipt) bool { return r.held })
}

func (n *Network) require(limit time.Duration, settled func(*receipt) bool) {
	n.t.Helper()
	complete := 0 // entries, which need no second look
	if n.RunUntil(limit, func() bool {
		for complete < len(n.order) && n.lacking(n.order[complete], settled) == nil {
			complete++
		}
		return complete == len(n.order)
	}) {
		n.Run(0) // for the last callbacks
		return
	}
	missing := 0
	for _, e := range n.order {
		if n.lacking(e, settled) != nil {
			missing++
		}
	}
	first := n.order[complete]
	n.t.Fatalf("at %v: %d transactions have not reached every honest node within %v; the first is %.16x, of %d bytes and submitted at %v, which %v lacks",
		n.Now(), missing, limit, first.tx, len(first.tx), first.at, n.lacking(first, settled))
}

// lacking returns a node that is still owed a transaction, or nil.
func (n *Network) lacking(e *entry, settled func(*receipt) bool) *Node {
	for _, node := range n.nodes {
		if e.owed && node.honest() && node.machine.Engine != nil && !settled(node.receipt(e)) {
			return node
		}
	}
	return nil
}
