package campaign

import (
	"math/rand/v2"
	"time"

	"github.com/strokkur/strokkur/internal/base/fair"
	"github.com/strokkur/strokkur/internal/delivery/host"
)

// This file draws what a chain does to pools: its blocks take transactions, and its base fee ranks them afresh.

// drawBlocks mines some transactions before they can have spread, and some when they are old.
func (r *run) drawBlocks(rng *rand.Rand, all []*transaction) {
	interval, share := pick(rng, 400*time.Millisecond, 2*time.Second, 6*time.Second), pick(rng, 0.1, 0.5, 0.9)
	byTime := make([][]*transaction, (r.loadEnd+r.retention/2)/interval)
	for _, t := range all {
		at := t.at + pick(rng, 0, 0, time.Second, r.retention/2, 3*r.retention/2)
		if t.parent != nil {
			at = max(at, t.parent.mined)
		}
		number := int(at/interval) + 1
		if rng.Float64() < share && number < len(byTime) && (t.parent == nil || t.parent.mined != 0) {
			t.mined = time.Duration(number) * interval
			byTime[number] = append(byTime[number], t)
		}
	}
	for _, n := range r.honest {
		lag := pick(rng, 0, 50*time.Millisecond, 2*time.Second)
		for _, block := range byTime {
			if len(block) > 0 && !n.missesBlocks {
				r.at(block[0].mined+lag, func() { n.takeBlock(block) })
			}
		}
	}
	r.describe("a block every %v, which have about %.0f%% of the transactions", interval, 100*share)
}

func (n *node) takeBlock(block []*transaction) {
	n.unseen = append(n.unseen, block...)
	if n.isUp() {
		n.catchUpOnBlocks()
	}
}

func (n *node) catchUpOnBlocks() {
	for _, t := range n.unseen {
		n.remember(t, included)
		n.machine.Engine.Drop(t.bytes, true)
		n.machine.Engine.Provide(host.NotesOf(nil, n.pooled(t).Provides).Provides)
	}
	n.unseen = nil
}

// drawReranks has hosts disagree on ranks for a while, or for good. No new fee is an urgent one.
func (r *run) drawReranks(rng *rand.Rand, all []*transaction) {
	for range 1 + rng.IntN(4) {
		at := r.soonAfterClimax(rng)
		fees := make([]uint64, len(all))
		for i := range fees {
			fees[i] = pick(rng, 0, 2, topFee, 2+rng.Uint64N(topFee-1))
		}
		hosts := some(rng, r.honest)
		for _, n := range hosts {
			r.at(at+between(rng, 0, time.Second), func() { n.rerank(all, fees) })
		}
		r.describe("new ranks at %v, from %v", hosts, at)
	}
}

// rerank gives the transactions that the host holds or has postponed those fees that are not zero.
func (n *node) rerank(all []*transaction, fees []uint64) {
	if !n.isUp() || n.bare {
		return
	}
	for i, t := range all {
		record := n.record(t)
		if fees[i] != 0 && (record.pooledAt(n.run.now()) || record.first(postponed) != never) {
			record.fee = fees[i]
			n.machine.Engine.Rerank(t.bytes, fair.RankOf(record.fee))
		}
	}
}
