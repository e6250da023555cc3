package sim

import (
	"cmp"
	"slices"
	"time"

	"github.com/strokkur/strokkur/internal/base/env"
)

// fullWait is how long a client waits before it tries a full node again.
const fullWait = 10 * time.Millisecond

// client submits one node's transactions. An ordinary one waits in turn while the
// node is full, and that counts as latency. An urgent one is tried once, at once,
// together with those of its ancestors that still wait.
type client struct {
	run     *run
	node    int
	coming  []submission // in order of time
	waiting []int        // the run's load bounds it
	stalled bool         // the node was full at the last try
	timer   env.Timer
	// broken holds the chains of which the node has refused an urgent transaction.
	// The rest of such a chain is not valid there. The run's load bounds it.
	broken map[int32]bool
}

type submission struct {
	at     time.Duration
	number int
}

// startLoad gives each node its client.
func (r *run) startLoad() {
	clients := make([]client, len(r.nodes))
	for number, tx := range r.txs {
		clients[tx.origin].coming = append(clients[tx.origin].coming, submission{tx.at, number})
		for _, e := range r.entries[tx.chain] {
			clients[e.node].coming = append(clients[e.node].coming, submission{tx.at + e.lag, number})
		}
	}
	for node := range clients {
		c := &clients[node]
		slices.SortStableFunc(c.coming, func(a, b submission) int { return cmp.Compare(a.at, b.at) })
		c.run, c.node, c.timer = r, node, r.nodes[node].Host.Lane.NewTimer(c.wake)
		c.broken = map[int32]bool{}
		c.timer.Reset(0)
	}
}

func (c *client) wake() {
	now := c.run.now()
	for ; len(c.coming) > 0 && c.coming[0].at <= now; c.coming = c.coming[1:] {
		c.take(c.coming[0].number)
	}
	// Batches double after a full node has taken one, so that a long line costs little.
	for batch := c.firstBatch(); len(c.waiting) > 0 && batch > 0; {
		if batch = min(batch, len(c.waiting)); c.submit(c.waiting[:batch]) {
			c.waiting, batch = c.waiting[batch:], 2*batch
		} else {
			batch /= 2
		}
	}
	c.stalled = len(c.waiting) > 0
	switch {
	case len(c.coming) > 0 && (!c.stalled || c.coming[0].at-now < fullWait):
		c.timer.Reset(c.coming[0].at - now)
	case c.stalled:
		c.timer.Reset(fullWait)
	}
}

// take deals with a transaction whose time has come.
func (c *client) take(number int) {
	tx := &c.run.txs[number]
	if !tx.urgent() {
		if !c.broken[tx.chain] {
			c.waiting = append(c.waiting, number)
		}
		return
	}
	if !c.broken[tx.chain] {
		c.broken[tx.chain] = !c.submitWithAncestors(number)
	}
	if c.broken[tx.chain] {
		c.run.meter.refused++
	}
}

// submitWithAncestors submits a transaction behind those of its chain that wait.
// If the node refuses, they keep their places in the line.
func (c *client) submitWithAncestors(number int) bool {
	tx := &c.run.txs[number]
	isAncestor := func(other int) bool { return c.run.txs[other].chain == tx.chain }
	start := c.chainStart(tx)
	var family []int
	for _, other := range c.waiting[start:] {
		if isAncestor(other) {
			family = append(family, other)
		}
	}
	taken := c.submit(append(family, number))
	if taken {
		others := slices.DeleteFunc(c.waiting[start:], isAncestor)
		c.waiting = c.waiting[:start+len(others)]
	}
	return taken
}

// chainStart returns a place in the line before which a transaction has no
// ancestor, so that a long line need not be searched.
func (c *client) chainStart(tx *transaction) int {
	start := len(c.waiting)
	if tx.after < 0 {
		return start
	}
	// The line is in order of time, but for the lags of entries.
	earliest := tx.at - time.Duration(c.run.config.Chain)*chainGap - entrySpread
	for start > 0 && c.run.txs[c.waiting[start-1]].at >= earliest {
		start--
	}
	return start
}

// firstBatch is all that is due together, unless the node was full.
func (c *client) firstBatch() int {
	if c.stalled {
		return 1
	}
	return len(c.waiting)
}

func (c *client) submit(numbers []int) bool {
	if !c.run.scheme.submit(c.node, numbers) {
		return false
	}
	for _, number := range numbers {
		c.run.validators.accepted.mark(c.node, number)
	}
	return true
}
