package reconcile

import (
	"math"
	"time"

	"github.com/strokkur/strokkur/internal/base/policy"
	"github.com/strokkur/strokkur/internal/base/when"
	"github.com/strokkur/strokkur/internal/codec/wire"
	"github.com/strokkur/strokkur/messages"
)

// Two nodes that keep transactions until they are evicted also run pool rounds, which leave nothing out for its age. A link
// has one when it opens, and one whenever an ordinary round says that it has left something out. So an idle link has none.

const (
	// No pool round begins until restorePatience after a link has opened, or the host has last restored some of its pool.
	restorePatience = time.Second
	// A peer that is catching up is given twice as long each time, up to maxPoolDelays times.
	maxPoolDelays = 6
	// One link at a time finds and brings what the node lacks, or each would list it all. It loses its
	// turn after poolPatience without progress. A turn lasts for at most firstPoolTurn, but
	// twice as long after each that has run out, since it may be the node that is slow.
	poolPatience, firstPoolTurn, longestPoolTurn = 5 * time.Second, 30 * time.Second, 4 * time.Minute
	// poolPage keys are listed at once. That is few enough for a slow link to show progress.
	poolPage = 8192
	// anyAge is a pool round's limit on ages.
	anyAge time.Duration = math.MaxInt64
)

// gap is where a link's next pool round begins, in the peer's log and in ours.
type gap struct {
	theirs, ours uint64
	due          time.Duration
	// A large gap may be what the peer has just caught up on, which we logged long ago. So the whole
	// logs are compared instead, unless they differ by more. narrow is the gap to go back to then.
	narrow *gap
	// listed is how many transactions a narrow gap was found to have.
	listed int
}

func (g *gap) whole() bool { return g.theirs == 0 && g.ours == 0 }

// pooler is one link's state for pool rounds.
type pooler struct {
	keeping     bool
	gap         *gap // nil if no pool round is needed
	backlog     backlog
	poolDelays  int
	hasBorrowed bool // since its last pool round
	// Pool rounds have budgets of their own, so that they cannot keep ordinary ones from running.
	ownPoolWork, poolWork budget
}

// poolTurn is the link whose pool round, or its backlog, the others wait for.
type poolTurn struct {
	holder      *Link
	until, ends time.Duration
	length      time.Duration
	notBefore   time.Duration
}

func (t *poolTurn) progress(now time.Duration, l *Link) {
	if t.holder == l {
		t.until = min(now+poolPatience, t.ends)
	}
}

func (t *poolTurn) yield(l *Link) {
	if t.holder == l {
		t.holder = nil
	}
}

// noteGap has the link's next pool round begin no later in either log, and no sooner in time.
func (l *Link) noteGap(g gap) {
	if other := l.gap; other != nil {
		g = gap{theirs: min(g.theirs, other.theirs), ours: min(g.ours, other.ours), due: max(g.due, other.due)}
	}
	l.gap = &g
}

// noteOlder takes an ordinary round's first sketch.
func (l *Link) noteOlder(now time.Duration, sketch *messages.Sketch) {
	// A round with a floor leaves the cursors, so a later one says this again when the overload is over.
	if l.keeping && sketch.GetOlder() && sketch.GetFloor() == 0 {
		l.noteGap(gap{theirs: l.cursor, ours: l.ownCursor, due: now + ordinarySettle})
	}
}

// Restoring says that the host is giving the node its pool, so that the node lacks less than it seems to.
func (r *Reconciler) Restoring(now time.Duration) { r.pooling.notBefore = now + restorePatience }

// Brought says that a link has brought a transaction too old for ordinary rounds, which keeps its turn.
func (r *Reconciler) Brought(now time.Duration, l *Link) { r.pooling.progress(now, l) }

// CompareWhole has every peer's pool compared with the node's once more.
func (r *Reconciler) CompareWhole(now time.Duration) {
	for _, l := range r.links {
		if l.keeping {
			l.noteGap(gap{due: now})
		}
	}
}

// nextPoolRound starts the pool round that has been due longest. It returns when to call it again, or zero.
func (r *Reconciler) nextPoolRound(now time.Duration) time.Duration {
	var next *Link
	for _, l := range r.links {
		if l.gap != nil && l.round == nil && l.backlog.empty() && (next == nil || l.gap.due < next.gap.due) {
			next = l
		}
	}
	if next == nil {
		return 0
	}
	t := &r.pooling
	due := max(next.gap.due, t.notBefore)
	if t.holder != nil {
		due = max(due, t.until)
	}
	if now < due {
		return due
	}
	switch {
	case t.holder != nil && t.until == t.ends:
		t.length = min(2*t.length, longestPoolTurn)
	case t.length == 0 || now > t.ends:
		t.length = firstPoolTurn
	}
	last := t.holder
	t.holder = next
	t.ends = now + t.length
	t.progress(now, next)
	if last != nil && last.backlog.left() > largeDifference && !next.hasBorrowed {
		next.borrow(&last.backlog)
		return now
	}
	r.beginPoolRound(now, next)
	return when.Earliest(t.until, r.nextPoolRound(now))
}

// borrow has a link asked for what another's has left of its backlog. Pools are mostly alike, so its own
// round then finds little. It borrows only once before that, since the other peer may have made it all up.
func (l *Link) borrow(other *backlog) {
	l.backlog = *other
	l.backlog.borrowed = true
	l.hasBorrowed = true
}

func (r *Reconciler) beginPoolRound(now time.Duration, l *Link) {
	l.round = &round{began: now, settle: ordinarySettle, difference: difference{hasher: l.hasher}, gap: l.gap}
	l.gap = nil
	request := &messages.Round{Pool: true, From: l.round.gap.theirs, SettleMs: wire.Milliseconds(ordinarySettle), Floor: uint32(r.log.Floor())}
	r.askSketch(l, &messages.SketchRequest{Layers: 1, Cells: 1, Round: request})
}

// redirect ends a pool round whose large difference is better found another way, or later. It reports whether it has.
func (r *Reconciler) redirect(now time.Duration, l *Link, remaining int, catchingUp bool) bool {
	g := l.round.gap
	switch {
	case remaining <= largeDifference:
		return false
	case catchingUp && l.poolDelays < maxPoolDelays:
		r.repeatPoolRound(now+policy.RetryAfter<<l.poolDelays, l, *g)
		l.poolDelays++
	case !g.whole() && g.listed == 0 && l.round.count > largeDifference:
		g.listed = l.round.count
		r.repeatPoolRound(g.due, l, gap{narrow: g})
	case g.narrow != nil && 2*remaining > g.narrow.listed:
		r.repeatPoolRound(g.due, l, *g.narrow)
	default:
		return false
	}
	return true
}

func (r *Reconciler) repeatPoolRound(due time.Duration, l *Link, g gap) {
	g.due = due
	l.noteGap(g)
	l.round = nil
	l.backlog = backlog{}
	r.pooling.yield(l)
}

func (r *Reconciler) finishPoolRound(now time.Duration, l *Link) {
	l.round = nil
	l.poolDelays = 0
	l.hasBorrowed = false
	l.backlog.byRank = l.backlog.ranked()
	if l.backlog.cut {
		l.noteGap(gap{due: now + l.retention/rewindShare})
	}
	if l.backlog.empty() {
		r.pooling.yield(l)
	}
}
