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
// node is full, and that counts as latency. An urgent one is tried once, at once.
type client struct {
	run     *run
	node    int
	coming  []submission // in order of time
	waiting []int        // the run's load bounds it
	stalled bool         // the node was full at the last try
	timer   env.Timer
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
		c.timer.Reset(0)
	}
}

func (c *client) wake() {
	r, now := c.run, c.run.now()
	for ; len(c.coming) > 0 && c.coming[0].at <= now; c.coming = c.coming[1:] {
		switch number := c.coming[0].number; {
		case !r.txs[number].urgent():
			c.waiting = append(c.waiting, number)
		case !c.submit([]int{number}):
			r.meter.refused++
		}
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
