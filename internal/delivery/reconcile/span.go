package reconcile

import (
	"maps"
	"slices"
	"time"

	"github.com/strokkur/strokkur/internal/base/fair"
	"github.com/strokkur/strokkur/internal/codec/wire"
	"github.com/strokkur/strokkur/internal/delivery/txlog"
)

// A span follows up to maxChanged changes, for up to changesFollowed. A round whose sketches then disagree turns to a list.
const maxChanged, changesFollowed = 1 << 14, time.Minute

// span is a range of our log, fixed for a round, less what was not accepted,
// what was older than maxAge when the round began, and what ranks below the floor.
type span struct {
	from, to uint64
	began    time.Duration
	maxAge   time.Duration
	floor    fair.Rank
	// before has the entries that have since been evicted or have crossed the floor, as they were. So all of a round's sketches agree.
	before map[uint64]*txlog.Entry
}

func (s *span) pool() bool { return s.maxAge == anyAge }

// freeze is for an entry that is about to change.
func (s *span) freeze(now time.Duration, position uint64, e *txlog.Entry) {
	if now-s.began > changesFollowed {
		s.before = nil
		return
	}
	if position >= s.to || len(s.before) == maxChanged || s.before[position] != nil {
		return
	}
	if s.before == nil {
		s.before = map[uint64]*txlog.Entry{}
	}
	s.before[position] = new(*e)
}

// spans yields those in use that may hold a position. Our own also have some before their start.
func (r *Reconciler) spans(position uint64, visit func(*span)) {
	for _, l := range r.links {
		if position >= l.serving.from {
			visit(&l.serving)
		}
		if l.round != nil && l.round.phase == awaitingSketch {
			visit(&l.round.own)
		}
	}
}

// Reranking says that the transaction at a position of the log is about to be given a rank.
func (r *Reconciler) Reranking(now time.Duration, position uint64, rank fair.Rank) {
	e := r.log.At(position)
	r.spans(position, func(s *span) {
		if (e.Rank >= s.floor) != (rank >= s.floor) {
			s.freeze(now, position, e)
		}
	})
}

// Evicting says that the host is about to evict the transaction that is listed at a position of the log.
func (r *Reconciler) Evicting(now time.Duration, position uint64) {
	e := r.log.At(position)
	r.spans(position, func(s *span) { s.freeze(now, position, e) })
}

// size is at least the number of its transactions.
func (s *span) size(log *txlog.Log) int { return log.MostBetween(s.from, s.to) }

// at returns the entry at a position as the span sees it, or nil if that is not listed or ranks too low.
func (s *span) at(log *txlog.Log, position uint64) *txlog.Entry {
	e := s.before[position]
	if e == nil {
		e = log.At(position)
	}
	if e == nil || !e.Listed() || e.Rank < s.floor {
		return nil
	}
	return e
}

func (s *span) admits(e *txlog.Entry) bool {
	return e.Listed() && e.Rank >= s.floor && e.Age(s.began) <= s.maxAge
}

// each visits the span's entries. Those that have not changed come first, in order.
func (s *span) each(log *txlog.Log, visit func(position uint64, e *txlog.Entry)) {
	log.Each(s.from, s.to, func(position uint64, e *txlog.Entry) bool {
		if s.admits(e) && (len(s.before) == 0 || s.before[position] == nil) {
			visit(position, e)
		}
		return true
	})
	for _, position := range slices.Sorted(maps.Keys(s.before)) {
		if e := s.before[position]; position >= s.from && s.admits(e) {
			visit(position, e)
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
	limit float64
	at    time.Duration
	head  uint64
}

// spend reports whether the work is affordable, and if so charges it. A round opens only with half
// of the budget left: otherwise each would spend what had been earned, and none could go on to a list.
func (b *budget) spend(now time.Duration, log *txlog.Log, work int, opening bool) bool {
	limit := float64(workLimitPerEntry*log.Len() + workLimitFloor)
	earned := float64(workPerEntry*(log.Head()-b.head)) + (now-b.at).Seconds()*(workPerSecond+limit/workRefill.Seconds())
	earned += max(b.limit-limit, 0) // Nothing is owed for what has left the log.
	b.spent = max(0, b.spent-earned)
	b.limit = limit
	b.at = now
	b.head = log.Head()
	if b.spent+float64(work) > limit || opening && b.spent > limit/2 {
		return false
	}
	b.spent += float64(work)
	return true
}
