package campaign

import (
	"math/rand/v2"
	"time"

	"github.com/strokkur/strokkur/internal/base/bound"
	"github.com/strokkur/strokkur/internal/node/engine"
)

// This file draws the nodes that keep their pools in step, and has hosts restore their pools.

const (
	// longAgo is when the heirlooms were submitted.
	longAgo = -3 * time.Hour
	// Pools that differ by over largePool transactions are compared in other ways.
	largePool = 1024
	// A pool is listed again for each backlog that it fills. The largest fills poolPerBacklog of the usual size, so a shrunken one is held to that too.
	poolPerBacklog = 8
)

// drawLatecomer adds a node that joins once much or all of the load is past the retention.
func (r *run) drawLatecomer(rng *rand.Rand) {
	if oneIn(rng, 2) {
		n := r.addNode("")
		n.joins = r.loadEnd + between(rng, 0, 3*r.retention/2)
		n.dials = atMost(some(rng, r.founders), 3)
	}
}

func (r *run) drawKeepers(rng *rand.Rand) {
	all := oneIn(rng, 2)
	for _, n := range r.honest {
		n.config.KeepUntilEvicted = all || !oneIn(rng, 3)
		if n.keeps() {
			n.restores = true
			n.loses = pick(rng, 0, 0, 20, 3, 1)
		}
	}
}

// drawHeirlooms gives the keeping nodes pools to begin with. Each has all, a part or none.
func (r *run) drawHeirlooms(rng *rand.Rand) {
	count, size := pick(rng, 0, 10, 60, 200), pick(rng, 16, 200, 200, 1000)
	if oneIn(rng, 12) {
		count, size = largePool+rng.IntN(largePool), 16
	}
	count = int(min(float64(count), r.slowest()*time.Minute.Seconds())) // It keeps a run short.
	first := len(r.transactions)
	var last *transaction
	for range count {
		t := r.invent(r.founders[0], size)
		t.heirloom = true
		t.fresh = longAgo
		t.submissions = []submission{{t.origin, longAgo}}
		if r.features.has(parents) && oneIn(rng, 3) {
			t.parent = last
		}
		last = t
	}
	for _, n := range r.honest {
		n.bounds.Shrink(bound.Backlog, max(n.bounds.Of(bound.Backlog), count/poolPerBacklog))
		share := pick(rng, 0, 0, 0.5, 0.99, 1)
		has := map[*transaction]bool{}
		for _, t := range r.transactions[first:] {
			if n.keeps() && rng.Float64() < share && (t.parent == nil || has[t.parent]) && len(t.bytes) <= n.config.MaxTransactionSize {
				has[t] = true
				n.heirlooms = append(n.heirlooms, t)
			}
		}
	}
	r.describe("%d transactions of %d bytes from long ago, in some keeping nodes' pools", count, size)
}

// restore runs as the node starts.
func (n *node) restore() {
	if !n.restores {
		return
	}
	pool := append(n.survivors(), n.heirlooms...)
	if len(pool) == 0 {
		return
	}
	n.run.note("%v restores %d transactions", n, len(pool))
	e := n.machine.Engine
	restoration := e.Restoration()
	n.unsent = nil
	for i, t := range pool {
		if restoration.Add(n.pooled(t)) || i == len(pool)-1 {
			e.Tell(restoration.Take())
		}
		n.record(t).valid = true
		n.remember(t, restored)
		n.watchRestored(t)
		n.keep(t)
		if !n.keeps() {
			t.fresh = n.run.now()
			t.revived = true
		}
	}
	n.heirlooms = nil
}

// survivors returns what is left of the pool after a restart, parents first. The host loses none of its own.
func (n *node) survivors() (pool []*transaction) {
	for _, t := range n.run.transactions {
		record := n.record(t)
		switch {
		case !record.pooledAt(n.run.now()):
		case n.loses != 0 && t.number%n.loses == 0 && record.first(submitted) == never:
			n.remember(t, lost)
		default:
			pool = append(pool, t)
		}
	}
	return pool
}

func (n *node) pooled(t *transaction) engine.Pooled {
	p := engine.Pooled{Transaction: t.bytes}
	if n.bare {
		return p
	}
	p.Priority = n.priority(t)
	if n.guesses {
		return p
	}
	p.Provides = []string{t.name()}
	if t.parent != nil {
		p.WaitsFor = []string{t.parent.name()}
	}
	return p
}
