package reconcile

import (
	"cmp"
	"slices"
	"time"

	"github.com/strokkur/strokkur/internal/base/bound"
	"github.com/strokkur/strokkur/internal/base/fair"
	"github.com/strokkur/strokkur/internal/codec/fragment"
)

// backlog is what a pool round has found lacking, until the node has room to want it.
type backlog struct {
	// findings are in the order of the peer's log, if they were listed.
	findings []lacking
	// cut says that it has had no room for all, and takes no more below least.
	cut   bool
	least fair.Rank

	// byRank has the indexes of the findings, best first, once the round is over.
	byRank []int32
	// All before these have been told, in each order.
	nextBest, nextOldest int
	// borrowed says that another peer has listed them. Its link shares the slices, which no longer change.
	borrowed bool
}

type lacking struct {
	key  fragment.Key
	rank fair.Rank
}

// left counts what is yet to be told. Once some have been told in the peer's order, all must be.
func (b *backlog) left() int {
	if b.nextOldest > 0 {
		return len(b.byRank) - b.nextOldest
	}
	return len(b.byRank) - b.nextBest
}

func (b *backlog) empty() bool { return b.left() == 0 }

// find takes a key of a pool round.
func (r *Reconciler) find(l *Link, key *fragment.Key, rank fair.Rank) {
	b := &l.backlog
	if !r.node.Lacks(l.number, key) || rank < b.least {
		return
	}
	if r.policy.Bounds.Full(bound.Backlog, len(b.findings)) {
		b.keepBest(len(b.findings) / 4 * 3)
	}
	b.findings = append(b.findings, lacking{key: *key, rank: rank})
}

// keepBest leaves so many findings, in their order.
func (b *backlog) keepBest(count int) {
	byRank := b.ranked()
	b.cut = true
	b.least = min(b.findings[byRank[count]].rank, fair.Top-1) + 1
	kept := make([]lacking, count, len(b.findings))
	for i, index := range slices.Sorted(slices.Values(byRank[:count])) {
		kept[i] = b.findings[index]
	}
	b.findings = kept
}

// ranked keeps equals in the peer's order, in which parents come before their children.
func (b *backlog) ranked() []int32 {
	indexes := make([]int32, len(b.findings))
	for i := range indexes {
		indexes[i] = int32(i)
	}
	slices.SortFunc(indexes, func(x, y int32) int {
		return cmp.Or(cmp.Compare(b.findings[y].rank, b.findings[x].rank), cmp.Compare(x, y))
	})
	return indexes
}

// take returns the best finding, or if the link is crowded the oldest. Either may have been told in the other order.
func (b *backlog) take(crowded bool) (next *lacking, inOrder bool) {
	for b.nextBest < len(b.byRank) && int(b.byRank[b.nextBest]) < b.nextOldest {
		b.nextBest++
	}
	if crowded || b.nextBest == len(b.byRank) {
		b.nextOldest++
		return &b.findings[b.nextOldest-1], true
	}
	b.nextBest++
	return &b.findings[b.byRank[b.nextBest-1]], false
}

// tellBacklog gives the node the findings that it has room for. It returns when to call it again, or zero.
func (r *Reconciler) tellBacklog(now time.Duration, l *Link) time.Duration {
	for !l.backlog.empty() {
		room, crowded := r.node.RoomInPool(l.number)
		if !room {
			return now + recheckInterval
		}
		// So many postponed transactions may be waiting for parents of lower ranks.
		next, inOrder := l.backlog.take(crowded)
		how := Finding{Rank: next.rank, Last: true, InOrder: inOrder}
		if l.backlog.borrowed {
			how = Finding{InOrder: inOrder} // No peer's word may order another's link.
		}
		r.node.FoundInPool(l.number, &next.key, how)
		r.pooling.progress(now, l)
	}
	if l.round == nil {
		l.backlog = backlog{}
	}
	return 0
}
