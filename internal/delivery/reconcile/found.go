package reconcile

import (
	"time"

	"github.com/strokkur/strokkur/internal/base/fair"
	"github.com/strokkur/strokkur/internal/base/policy"
	"github.com/strokkur/strokkur/internal/base/ring"
	"github.com/strokkur/strokkur/internal/codec/fragment"
)

const (
	// A round waits for what it has found while some of that is judged each verdictPatience. It looks each recheckInterval.
	verdictPatience, recheckInterval = time.Second, 50 * time.Millisecond
	// maxAwaited bounds the keys that it waits for.
	maxAwaited = 2 * maxListKeys
	// A link's rounds start again from the beginning a rewindShare of its retention after that has become necessary.
	rewindShare = 3
)

// findings is what a round has found in the peer's range, and our guess at it lacked.
type findings struct {
	// untold waits for the node to have room, and holds at most a list's keys, or a sketch's and the guessed ones.
	// awaited has been given to the node, and had no verdict.
	untold, awaited ring.Queue[fragment.Key]
	movedAt         time.Duration
	lacking         int
	exceptions
}

// theyHave takes a key of the peer's range that our guess at it lacked. Only a pool round's list gives a rank.
func (r *Reconciler) theyHave(l *Link, key *fragment.Key, rank fair.Rank) {
	round := l.round
	if round.gap != nil {
		r.find(l, key, max(rank, round.own.floor))
		return
	}
	round.differing++
	round.countHeld(key)
	round.untold.Push(*key)
}

// advanceRound keeps a round going, and finishes it when nothing is left. It returns when to call it again.
func (r *Reconciler) advanceRound(now time.Duration, l *Link) time.Duration {
	round := l.round
	r.await(now, l)
	r.tell(now, l)
	r.askList(l)
	if round.untold.Len() > 0 {
		return now + recheckInterval
	}
	if round.phase != compared {
		return 0
	}
	if round.gap != nil {
		r.finishPoolRound(l)
		return 0
	}
	// To the first release, a Settled confirms all of the range.
	mustWait := round.confirm && !l.exceptions
	// Under overload verdicts are slow, and the next round should not wait for them.
	mayWait := round.own.floor == 0 || round.confirm
	// The peer counts on the next round within two cycles of this one's range, and that may wait for one.
	mayWait = mayWait && now < round.began-round.settle+policy.RoundCycle(l.retention)
	if round.awaited.Len() > 0 && (mustWait || mayWait && now < round.movedAt+verdictPatience) {
		return now + recheckInterval
	}
	caughtUp := round.awaited.Len() == 0
	for round.awaited.Len() > 0 {
		r.stopAwaiting(l)
	}
	r.finishRound(now, l, caughtUp)
	return 0
}

// tell gives the node the keys that it has room for.
func (r *Reconciler) tell(now time.Duration, l *Link) {
	round := l.round
	for round.untold.Len() > 0 && r.node.Room(l.number) {
		key := round.untold.Pop()
		round.movedAt = now
		fate := r.node.Found(l.number, &key, Finding{Rank: round.own.floor, Began: round.began, Last: round.own.floor == 0, Unsure: round.padded})
		switch fate {
		case Lacking, Unjudged:
			if round.awaited.Len() == maxAwaited {
				r.stopAwaiting(l)
			}
			round.awaited.Push(key)
		case Accepted:
			if position, found := r.log.Position(&key); found {
				round.theyHad(position)
			}
		case Refused:
			round.except(&round.refused, &key)
		}
		if fate == Lacking {
			round.lacking++
		}
	}
}

// await takes the verdicts that have come, in order.
func (r *Reconciler) await(now time.Duration, l *Link) {
	round := l.round
	for round.awaited.Len() > 0 {
		if fate := r.node.Fate(round.awaited.At(0)); fate == Lacking || fate == Unjudged {
			return
		}
		r.stopAwaiting(l)
		round.movedAt = now
		r.turns.progress(now, l)
	}
}

func (r *Reconciler) stopAwaiting(l *Link) {
	round := l.round
	key := round.awaited.Pop()
	switch r.node.Fate(&key) {
	case Lacking, Unjudged:
		round.except(&round.undecided, &key)
	case Refused:
		round.except(&round.refused, &key)
	case Accepted:
	}
}

// Had says that a transaction which one of the link's rounds found for the last time has just been logged at a position.
func (l *Link) Had(position uint64) {
	if len(l.behind) < maxBehind {
		l.behind = append(l.behind, position)
	}
}

// Rewind says that the node has had to forget some of what the link's rounds have found.
func (r *Reconciler) Rewind(now time.Duration, l *Link) {
	if l.rewindAt == 0 {
		l.rewindAt = now + l.retention/rewindShare
	}
}

// rewindIfDue returns when to call it again, or zero.
func (l *Link) rewindIfDue(now time.Duration) time.Duration {
	if now < l.rewindAt {
		return l.rewindAt
	}
	if l.rewindAt != 0 && l.round == nil {
		l.rewindAt = 0
		l.cursors = cursors{}
		l.makeStale(now)
	}
	return 0
}
