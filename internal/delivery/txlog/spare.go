package txlog

import (
	"cmp"
	"slices"
	"time"

	"github.com/strokkur/strokkur/internal/codec/fragment"
)

// When a page must go early, at most one part in sparedShare of it is kept.
// An origin is light if it has no more than that share of the heaviest one's bytes.
// Unless that one has most of the page, which chance seldom gives it, the share is squared.
const sparedShare = 4

type candidate struct {
	position uint64
	label    fragment.Label
	size     int
}

// dropBefore makes room, up to a position in the oldest page. What outranks most of those that go, or is
// a light origin's among its equals, is logged again, so that a flood cannot push it out.
func (l *Log) dropBefore(now time.Duration, end uint64) {
	for _, c := range l.deserving(end) {
		if entry := *l.At(c.position); entry.Age(now) < l.retention {
			tx, tag := l.Transaction(c.position)
			entry.place, _ = l.pages.add(l.Head(), tx, tag)
			l.append(now, entry)
		}
	}
	l.retainFrom(end)
}

// deserving returns the transactions to keep of those before a position, in order.
func (l *Log) deserving(end uint64) []candidate {
	all, alike := l.candidates[:0], true
	for position := l.retained; position < end; position++ {
		if tx, tag := l.Transaction(position); tx != nil {
			all = append(all, candidate{position, tag.Label(), len(tx)})
			alike = alike && tag.Label() == all[0].label && l.At(position).Rank == l.At(all[0].position).Rank
		}
	}
	l.candidates = all
	if alike {
		return nil
	}
	weights, heaviest, total := map[fragment.Label]int{}, 0, 0
	for _, c := range all {
		weights[c.label] += c.size
		heaviest, total = max(heaviest, weights[c.label]), total+c.size
	}
	light := heaviest / sparedShare
	if heaviest <= total/2 {
		light /= sparedShare
	}
	slices.SortStableFunc(all, func(x, y candidate) int {
		return cmp.Or(cmp.Compare(l.At(y.position).Rank, l.At(x.position).Rank), cmp.Compare(weights[x.label], weights[y.label]))
	})
	usual, room, kept := l.At(all[len(all)/2].position).Rank, pageSize/sparedShare, 0
	for _, c := range all[:len(all)/sparedShare] {
		room -= c.size
		if room < 0 || l.At(c.position).Rank == usual && weights[c.label] > light {
			break
		}
		kept++
	}
	slices.SortFunc(all[:kept], func(x, y candidate) int { return cmp.Compare(x.position, y.position) })
	return all[:kept]
}
