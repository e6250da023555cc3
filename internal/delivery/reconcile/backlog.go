package reconcile

import (
	"cmp"
	"slices"
	"time"

	"github.com/strokkur/strokkur/internal/base/fair"
	"github.com/strokkur/strokkur/internal/codec/fragment"
)

// The validator's own retries soon put fewUnexplained transactions in order, which is cheaper than a list.
const fewUnexplained = 64

// stage is how a backlog is being told to the node. The best ranks go first, but their parents may rank lower. So if
// the host postpones any without a name, a sweep follows in the peer's order, which has parents first. It begins early if the link is crowded.
//
//	finding ──► byRank ──► settling ──► sweeping
//	   ▲                      │            │
//	   └──────────────────────┴────────────┘
type stage uint8

const (
	finding stage = iota // there is nothing to tell, though a round may be adding to it
	byRank
	settling // what has been told is on its way, and would break the sweep's order
	sweeping
)

// backlog is what a pool round has found lacking, until the node has room to want it.
type backlog struct {
	stage stage
	// found is in the order of the peer's log from the position from on, if it was listed, and otherwise in none.
	found  []lacking
	from   uint64
	listed bool
	// ranked has the indexes of found, best first. Those before told have been told, and those before judged have had a verdict.
	ranked       []int32
	told, judged int
	movedAt      time.Duration
	// unexplained counts those that were postponed without a name, and swept what the sweep has told.
	unexplained, swept int
	// borrowed says that another peer has listed them. Its link shares the slices, which no longer change.
	borrowed bool
}

type lacking struct {
	key  fragment.Key
	rank fair.Rank
}

// left counts what is yet to be told in the present stage.
func (b *backlog) left() int {
	if b.stage == sweeping {
		return len(b.found) - b.swept
	}
	return len(b.ranked) - b.told
}

// find takes a key of a pool round.
func (r *Reconciler) find(l *Link, key *fragment.Key, rank fair.Rank) {
	if r.node.Lacks(l.number, key) {
		l.backlog.found = append(l.backlog.found, lacking{*key, rank})
	}
}

// order is for the end of the round. It keeps equal ranks in the peer's order.
func (b *backlog) order() {
	b.stage = byRank
	b.ranked = make([]int32, len(b.found))
	for i := range b.ranked {
		b.ranked[i] = int32(i)
	}
	slices.SortFunc(b.ranked, func(x, y int32) int {
		return cmp.Or(cmp.Compare(b.found[y].rank, b.found[x].rank), cmp.Compare(x, y))
	})
}

// tellBacklog moves a link's backlog on. It returns when to call it again, or zero.
func (r *Reconciler) tellBacklog(now time.Duration, l *Link) time.Duration {
	b := &l.backlog
	if b.stage == byRank {
		r.tellByRank(now, l)
	}
	if b.stage == settling {
		r.settleBacklog(now, l)
	}
	if b.stage == sweeping {
		r.sweep(now, l)
	}
	if b.stage == finding {
		return 0
	}
	return now + recheckInterval
}

func (r *Reconciler) tellByRank(now time.Duration, l *Link) {
	b := &l.backlog
	for b.left() > 0 && !r.node.Crowded(l.number) {
		if !r.node.RoomInPool(l.number) {
			return
		}
		r.tellOne(now, l, &b.found[b.ranked[b.told]])
		b.told++
	}
	b.stage = settling
	b.movedAt = now
}

func (r *Reconciler) settleBacklog(now time.Duration, l *Link) {
	b := &l.backlog
	for ; b.judged < b.told; b.judged++ {
		key := &b.found[b.ranked[b.judged]].key
		fate := r.node.Fate(key)
		switch {
		case fate == Lacking || fate == Unjudged:
			if now < b.movedAt+settlePatience {
				return
			}
		case !b.borrowed: // The other peer could bring what it has made up one at a time, and keep this link waiting.
			b.movedAt = now
		}
		if r.node.Unexplained(key) {
			b.unexplained++
		}
	}
	switch {
	case b.left() == 0 && b.unexplained == 0:
		l.backlog = backlog{}
	case !b.listed && !b.borrowed && b.unexplained > fewUnexplained:
		l.unlisted = &gap{theirs: b.from, list: true, due: now} // Only a list has the peer's order.
		l.backlog = backlog{}
	default:
		b.stage = sweeping
	}
}

func (r *Reconciler) sweep(now time.Duration, l *Link) {
	b := &l.backlog
	for b.left() > 0 {
		if !r.node.RoomInPool(l.number) {
			return
		}
		r.tellOne(now, l, &b.found[b.swept])
		b.swept++
	}
	l.backlog = backlog{}
}

func (r *Reconciler) tellOne(now time.Duration, l *Link, next *lacking) {
	r.node.FoundInPool(l.number, &next.key, Finding{Last: !l.backlog.borrowed, InOrder: l.backlog.stage == sweeping})
	r.pooling.progress(now, l)
}
