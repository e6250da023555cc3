package testkit

import (
	"context"
	"time"

	"github.com/strokkur/strokkur"
	"github.com/strokkur/strokkur/internal/base/fair"
	"github.com/strokkur/strokkur/internal/delivery/host"
	"github.com/strokkur/strokkur/internal/node/engine"
)

// Restore is [strokkur.Node.Restore]. It never waits. The transactions then count as
// submitted and as held by this node, but [Network.RequireDelivery] does not wait for new ones.
func (n *Node) Restore(pool []strokkur.Pooled) error {
	e := n.machine.Engine
	if e == nil {
		return ErrDown
	}
	for i := range pool {
		if err := e.CheckPooled(i, pool[i].Transaction); err != nil {
			return err
		}
	}
	restoration := e.Restoration()
	if len(pool) == 0 {
		e.Tell(restoration.Take())
	}
	for i, pooled := range pool {
		full := restoration.Add(engine.Pooled(pooled))
		if full || i == len(pool)-1 {
			e.Tell(restoration.Take())
		}
		entry := n.network.enter(pooled.Transaction)
		entry.submitted = true
		if !n.machine.Policy.KeepUntilEvicted {
			entry.lastSubmitted = n.network.Now()
		}
		n.receipt(entry).held = true
	}
	return nil
}

// Evict is [strokkur.Node.Evict]. The transaction then counts as turned down,
// and may be delivered once more. It does nothing to a node that is down.
func (n *Node) Evict(tx []byte) { n.drop(tx, false) }

// Included is [strokkur.Node.Included], and otherwise like [Node.Evict].
func (n *Node) Included(tx []byte) { n.drop(tx, true) }

func (n *Node) drop(tx []byte, included bool) {
	if n.machine.Engine == nil {
		return
	}
	n.machine.Engine.Drop(tx, included)
	if e := n.network.entries[string(tx)]; e != nil {
		r := n.receipt(e)
		r.held = false
		r.refused = true
	}
}

// SetPriority is [strokkur.Node.SetPriority]. It does nothing to a node that is down.
func (n *Node) SetPriority(tx []byte, priority uint64) {
	if n.machine.Engine != nil {
		n.machine.Engine.Rerank(tx, fair.RankOf(priority))
	}
}

// Lookup is [strokkur.Node.Lookup]. It runs the network, for no time, so a callback cannot
// use it. A node that is down knows nothing. Virtual time begins with the year 2030.
func (n *Node) Lookup(tx []byte) strokkur.Record {
	n.network.t.Helper()
	report, _ := n.inquire(tx, false, 0)
	return engine.Record[strokkur.Record](&report)
}

// Await is [strokkur.Node.Await]. It runs the network meanwhile, and returns
// [context.DeadlineExceeded] after limit, or [ErrDown] if the node stops.
func (n *Node) Await(tx []byte, limit time.Duration) error {
	n.network.t.Helper()
	report, err := n.inquire(tx, true, limit)
	if err != nil {
		return err
	}
	return engine.Outcome(&report)
}

func (n *Node) inquire(tx []byte, follow bool, limit time.Duration) (report host.Report, err error) {
	n.network.t.Helper()
	run := n.machine.Engine
	if run == nil {
		return report, ErrDown
	}
	if err := run.Check(tx); err != nil {
		return report, err
	}
	answered := false
	inquiry, cancel := run.Inquiry(tx, follow, func(r host.Report) {
		report = r
		answered = true
	})
	defer cancel()
	run.Tell(inquiry)
	n.network.RunUntil(limit, func() bool { return answered || n.machine.Engine != run })
	switch {
	case answered:
		return report, nil
	case n.machine.Engine != run:
		return report, ErrDown
	}
	return report, context.DeadlineExceeded
}
