package reconcile

import (
	"time"

	"github.com/strokkur/strokkur/internal/base/fair"
	"github.com/strokkur/strokkur/internal/codec/wire"
	"github.com/strokkur/strokkur/internal/delivery/txlog"
)

// span is a range of our log, fixed for a round, less what was not accepted,
// what was older than maxAge when the round began, and what ranks below the floor.
type span struct {
	from, to uint64
	began    time.Duration
	maxAge   time.Duration
	floor    fair.Rank
	// risen has the positions whose ranks have reached the floor since. They stay out, so that all of a round's sketches agree.
	risen map[uint64]bool
	// evicted has the positions whose transactions the host has evicted since. They stay in, for the same reason.
	evicted map[uint64]bool
}

func (s *span) ranked(position uint64, e *txlog.Entry) bool {
	return e.Rank >= s.floor && (len(s.risen) == 0 || !s.risen[position])
}

func (s *span) raise(position uint64, from, to fair.Rank) {
	if position >= s.to || from >= s.floor || to < s.floor {
		return
	}
	if s.risen == nil {
		s.risen = map[uint64]bool{}
	}
	s.risen[position] = true
}

// Raised says that the transaction at a position of the log has gone from one rank to another.
func (r *Reconciler) Raised(position uint64, from, to fair.Rank) {
	for _, l := range r.links {
		l.serving.raise(position, from, to)
		if l.round != nil {
			l.round.own.raise(position, from, to)
		}
	}
}

func (s *span) listed(position uint64, e *txlog.Entry) bool {
	return e.Listed() || len(s.evicted) > 0 && s.evicted[position]
}

func (s *span) evict(position uint64) {
	if position >= s.to {
		return
	}
	if s.evicted == nil {
		s.evicted = map[uint64]bool{}
	}
	s.evicted[position] = true
}

// Evicting says that the host is about to evict the transaction that is listed at a position of the log.
func (r *Reconciler) Evicting(position uint64) {
	for _, l := range r.links {
		if position >= l.serving.from {
			l.serving.evict(position)
		}
		if l.round != nil {
			l.round.own.evict(position)
		}
	}
}

func (s span) len() int { return int(s.to - s.from) }

// admits reports whether an entry within the range is in the span.
func (s *span) admits(position uint64, e *txlog.Entry) bool {
	return s.listed(position, e) && s.ranked(position, e) && e.Age(s.began) <= s.maxAge
}

// each visits the span's entries in order.
func (s span) each(log *txlog.Log, visit func(position uint64, e *txlog.Entry)) {
	for position := max(s.from, log.Remembered()); position < s.to; {
		run := log.Run(position, s.to)
		for i := range run {
			if e := &run[i]; s.admits(position, e) {
				visit(position, e)
			}
			position++
		}
	}
}

// Work is counted in visits of one log entry for one layer, which a link earns
// as the log grows. A byte of a sketch or a list costs as much as a visit.
const (
	// workPerEntry covers a few rounds over each new entry.
	workPerEntry = 32
	// workPerRound covers all the layers of one round, cells as long as a list, and then the list.
	// A round takes all of that if the log changes between its sketches, as when a transaction is logged again.
	workPerRound = maxSketches*maxLayers + 2*wire.KeySize
	// workLimitPerEntry, for each retained entry, is the most that a link saves up, and what it starts with.
	workLimitPerEntry = 2 * workPerRound
	workLimitFloor    = 1 << 18
	// workRefill is how long an idle link takes to earn its limit.
	workRefill = 4 * time.Minute
	// workPerSecond lets a link with a short log run small rounds at will.
	workPerSecond = 1 << 14
)

// budget is a bucket of work.
type budget struct {
	spent float64 // not yet earned back
	at    time.Duration
	head  uint64
}

// spend reports whether the work is affordable, and if so charges it. A round opens only with half
// of the budget left: otherwise each would spend what had been earned, and none could go on to a list.
func (b *budget) spend(now time.Duration, log *txlog.Log, work int, opening bool) bool {
	limit := float64(workLimitPerEntry*int(log.Head()-log.Retained()) + workLimitFloor)
	earned := float64(workPerEntry*(log.Head()-b.head)) + (now-b.at).Seconds()*(workPerSecond+limit/workRefill.Seconds())
	b.spent = max(0, b.spent-earned)
	b.at = now
	b.head = log.Head()
	if b.spent+float64(work) > limit || opening && b.spent > limit/2 {
		return false
	}
	b.spent += float64(work)
	return true
}
