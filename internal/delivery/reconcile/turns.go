package reconcile

import (
	"time"

	"github.com/strokkur/strokkur/internal/base/policy"
)

const (
	// roundInterval is the time between a node's ordinary rounds, unless that
	// would leave a link unchecked for longer than the policy's RoundCycle.
	roundInterval = 1500 * time.Millisecond
	// When the log has not grown for quietAfter, nothing is in flight and
	// rounds are cheap, so they follow each other at once.
	quietAfter = 700 * time.Millisecond
	// linkInterval and urgentInterval are the least times between rounds on one link.
	linkInterval   = 2 * time.Second
	urgentInterval = 250 * time.Millisecond
	// A round leaves out the last settle time of the peer's log, which
	// codewords are still bringing.
	ordinarySettle = 600 * time.Millisecond
	urgentSettle   = 100 * time.Millisecond
	// A round keeps others waiting for turnPatience after it began or last
	// made progress, and never for more than longestTurn.
	turnPatience = time.Second
	longestTurn  = 4 * time.Second
)

// turns lets one round run at a time.
type turns struct {
	holder       *Link
	began, until time.Duration
	lastOrdinary time.Duration
}

func (t *turns) progress(now time.Duration, l *Link) {
	if t.holder == l {
		t.until = min(now+turnPatience, t.began+longestTurn)
	}
}

func (t *turns) yield(l *Link) {
	if t.holder == l {
		t.holder = nil
	}
}

// nextRound starts the round that has been due longest, so that a peer that
// keeps urging cannot starve the others. It returns when to call it again.
func (r *Reconciler) nextRound(now time.Duration) time.Duration {
	t := &r.turns
	var turnEnds time.Duration
	if t.holder != nil && now < t.until {
		turnEnds = t.until
	} else {
		t.holder = nil
	}
	cycle := policy.RoundCycle(r.policy.Retention)
	paced := min(t.lastOrdinary+min(roundInterval, cycle/time.Duration(max(len(r.links), 1))), r.lastGrowth+quietAfter)

	var next *Link
	var nextDue time.Duration
	for _, l := range r.links {
		if l.round != nil || !l.stale {
			continue
		}
		linkCycle := policy.RoundCycle(l.retention)
		// A link that has waited for its whole cycle waits for no other. Turns add
		// up, and a peer with a shorter retention cannot wait for the node's pace.
		overdue := max(l.ended, l.staleAt) + linkCycle
		due := max(l.ended+min(linkInterval, linkCycle), l.staleAt+ordinarySettle, min(paced, overdue))
		if l.urgentAt != 0 {
			due = max(l.ended+urgentInterval, l.urgentAt)
		}
		due = max(due, l.notBefore, min(turnEnds, overdue))
		if next == nil || due < nextDue || due == nextDue && l.ended < next.ended {
			next, nextDue = l, due
		}
	}
	if next == nil || nextDue > now {
		return nextDue
	}
	// A round ahead of the pace does not put off those of the other links.
	if next.urgentAt == 0 && now >= paced {
		t.lastOrdinary = now
	}
	t.holder = next
	t.began = now
	t.until = now + turnPatience
	r.beginRound(now, next)
	return r.nextRound(now)
}
