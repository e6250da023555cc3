package reconcile

import (
	"cmp"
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
	// That holds for up to longestRestore of a host that goes on restoring.
	longestRestore = time.Minute
	// A peer that is catching up is given twice as long each time, up to maxPoolDelays times.
	maxPoolDelays = 6
	// One link at a time finds and brings what the node lacks, or each would list it all. It loses its turn after
	// poolPatience without progress, and otherwise after poolTurnTime.
	poolPatience, poolTurnTime = 5 * time.Second, 30 * time.Second
	// Each acceptance adds turnPerAcceptance, so a link that brings 1,000 a second keeps its turn, up to longestPoolTurn.
	// While the validator is behind it adds turnPerSlowAcceptance: no other link would be quicker, and it would break a sweep's order.
	turnPerAcceptance, turnPerSlowAcceptance, longestPoolTurn = time.Millisecond, 250 * time.Millisecond, 10 * time.Minute
	// A backlog waits for the verdicts on what it has told until none has come for settlePatience.
	settlePatience = 30 * time.Second
	// poolPage keys are listed at once. That is few enough for a slow link to show progress.
	poolPage = 8192
	// anyAge is a pool round's limit on ages.
	anyAge time.Duration = math.MaxInt64
)

// gap is where a link's next pool round begins, in the peer's log and in ours.
//
// A large gap may be what the peer has just caught up on, which we logged long ago. So the round is widened to the
// whole logs. If those turn out to differ by more than the gap's list would cost, it goes back to the gap.
type gap struct {
	theirs, ours uint64
	due          time.Duration
	// narrow is the gap that this one has been widened from, or nil.
	narrow *gap
	// count is how many transactions the peer had in the gap when it was widened, or zero.
	count int
	// list says that the round is to read a list, however small the difference.
	list bool
}

func (g *gap) whole() bool { return g.theirs == 0 && g.ours == 0 }

// pooler is one link's state for pool rounds.
type pooler struct {
	keeping bool
	// gap is nil if no pool round is needed. unlisted comes before it, and is what the last round has left to be listed.
	gap, unlisted *gap
	backlog       backlog
	poolDelays    int
	hasBorrowed   bool // since its last pool round
	// Pool rounds have budgets of their own, so that they cannot keep ordinary ones from running.
	ownPoolWork, poolWork budget
}

func (p *pooler) nextGap() *gap { return cmp.Or(p.unlisted, p.gap) }

// restoring is when the host began to restore its pool, and when it last did.
type restoring struct{ began, last time.Duration }

// poolTurn is the link whose pool round, or its backlog, the others wait for.
type poolTurn struct {
	holder             *Link
	began, until, ends time.Duration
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

// noteGap has the link's next pool round begin no later in either log. One that is waiting keeps its time.
func (l *Link) noteGap(g gap) {
	if other := l.gap; other != nil {
		g = gap{theirs: min(g.theirs, other.theirs), ours: min(g.ours, other.ours), due: other.due}
	}
	l.gap = &g
}

// noteOlder takes an ordinary round's first sketch.
func (l *Link) noteOlder(now time.Duration, sketch *messages.Sketch) {
	// A round with a floor leaves the cursors, so a later one says this again when the overload is over.
	if l.keeping && sketch.GetOlder() && sketch.GetFloor() == 0 {
		l.noteGap(gap{theirs: l.cursor, ours: l.ownCursor, due: now})
	}
}

// Restoring says that the host is giving the node its pool, so that the node lacks less than it seems to.
func (r *Reconciler) Restoring(now time.Duration) {
	if now-r.restoring.last > restorePatience {
		r.restoring.began = now
	}
	r.restoring.last = now
}

// RestoringEnds is when the host is taken to have restored all of its pool, so that pool rounds may go on.
func (r *Reconciler) RestoringEnds() time.Duration {
	return min(r.restoring.last+restorePatience, r.restoring.began+longestRestore)
}

// Brought says that a link has brought a transaction too old for ordinary rounds, which keeps its turn.
func (r *Reconciler) Brought(now time.Duration, l *Link) { r.pooling.progress(now, l) }

// Accepted says that the host has accepted such a transaction.
func (r *Reconciler) Accepted(now time.Duration, l *Link) {
	t := &r.pooling
	earned := turnPerAcceptance
	if l.Behind {
		earned = turnPerSlowAcceptance
	}
	if t.holder == l {
		t.ends = min(t.ends+earned, now+poolTurnTime, t.began+longestPoolTurn)
	}
	t.progress(now, l)
}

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
		g := l.nextGap()
		if g != nil && l.round == nil && l.backlog.stage == finding && (next == nil || g.due < next.nextGap().due) {
			next = l
		}
	}
	if next == nil {
		return 0
	}
	t := &r.pooling
	due := max(next.nextGap().due, r.RestoringEnds())
	if t.holder != nil {
		due = max(due, t.until)
	}
	if now < due {
		return due
	}
	last := t.holder
	t.holder = next
	t.began = now
	t.ends = now + poolTurnTime
	t.progress(now, next)
	if last != nil && last.backlog.stage != settling && last.backlog.left() > largeDifference && !next.hasBorrowed {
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
	l.backlog.judged = other.told // It need not wait for what the other has told.
	l.hasBorrowed = true
}

func (r *Reconciler) beginPoolRound(now time.Duration, l *Link) {
	g := l.nextGap()
	if g.list {
		l.unlisted = nil
	} else {
		l.gap = nil
	}
	// Its range must end no sooner than that of any ordinary round so far.
	l.round = &round{began: now, settle: urgentSettle, difference: difference{hasher: l.hasher}, gap: g}
	l.backlog = backlog{from: g.theirs}
	request := &messages.Round{Pool: true, From: g.theirs, SettleMs: wire.Milliseconds(urgentSettle), Floor: uint32(r.log.SurelyNew())}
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
	case !g.whole() && g.count == 0 && l.round.count > largeDifference:
		g.count = l.round.count
		r.repeatPoolRound(g.due, l, gap{narrow: g})
	case g.narrow != nil && 2*remaining > g.narrow.count:
		r.repeatPoolRound(g.due, l, *g.narrow)
	default:
		return false
	}
	return true
}

func (r *Reconciler) repeatPoolRound(due time.Duration, l *Link, g gap) {
	g.due = due
	if g.list {
		l.unlisted = &g
	} else {
		l.noteGap(g)
	}
	l.round = nil
	l.backlog = backlog{}
	r.pooling.yield(l)
}

// stopListing ends a pool round whose backlog is full. The next goes on from there, once that has been told.
func (r *Reconciler) stopListing(now time.Duration, l *Link) {
	l.unlisted = &gap{theirs: l.round.next, list: true, due: now}
	r.endListing(l)
}

func (r *Reconciler) finishPoolRound(l *Link) {
	l.round = nil
	l.poolDelays = 0
	l.hasBorrowed = false
	l.backlog.order()
	if len(l.backlog.found) == 0 {
		r.pooling.yield(l)
	}
}
