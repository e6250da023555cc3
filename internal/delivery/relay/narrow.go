package relay

import (
	"github.com/strokkur/strokkur/internal/base/mail"
	"github.com/strokkur/strokkur/internal/codec/fragment"
	"github.com/strokkur/strokkur/internal/delivery/schedule"
)

// A link is narrow if its peer does not take the node's largest transactions. A fragment does
// not show how long its transaction is, so such a link is given only whole ones that fit.

func (l *link) fits(size int) bool { return size <= int(l.up.GetMaxTransactionSize()) }

// widen keeps routes off the links that a transaction of a size would not fit.
func (r *Router) widen(size int) {
	if size <= r.longest {
		return
	}
	r.longest = size
	for _, l := range r.links.All {
		if l.route != nil {
			l.route.Narrow = !l.fits(size)
		}
	}
}

// takes reports whether the link may carry some fragments of one transaction.
func (l *link) takes(run fragment.Batch) bool {
	if !l.narrow {
		return true
	}
	var last fragment.Record
	size := 0
	for record := range run.All() {
		if last == nil && !record.First() || last != nil && *record.Previous() != *last.Digest() {
			return false
		}
		size += len(record.Data())
		last = record
	}
	return last.Last() && l.fits(size)
}

// code gives the link those of some runs, of so many bytes in all, that it may carry.
func (l *link) code(way schedule.Way, runs *mail.Runs, bytes int) {
	if !l.narrow {
		l.Code(way, runs, bytes)
		return
	}
	var taken *mail.Runs
	for i, run := range runs.GetRuns() {
		if l.takes(run) {
			taken = taken.Add(run, runs.GetSources()[i])
		}
	}
	if taken != nil {
		l.Code(way, taken, bytes*len(taken.GetRuns())/len(runs.GetRuns()))
	}
}

// completeNarrow gives the narrow links a transaction of which they have missed the fragments that went ahead.
func (r *Router) completeNarrow(whole fragment.Batch, size int, source uint64) {
	if whole.First().Last() {
		return
	}
	if r.policy.Reconcile {
		r.offerWhere(whole, size, source, func(l *link) bool { return l.narrow })
		return
	}
	for _, l := range r.links.All {
		if l.narrow && l.Number != source {
			r.push(l, whole, source)
		}
	}
}
