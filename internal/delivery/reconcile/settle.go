package reconcile

import (
	"slices"
	"time"

	"github.com/strokkur/strokkur/internal/codec/fragment"
	"github.com/strokkur/strokkur/internal/delivery/outbox"
	"github.com/strokkur/strokkur/internal/delivery/validation"
	"github.com/strokkur/strokkur/internal/peers/conduct"
	"github.com/strokkur/strokkur/messages"
)

const (
	verdictPatience = time.Second // how long a round waits for the validator, once all else is done
	fewRefusals     = 16          // are always listed
)

// exceptions is what a round has found in the peer's range and the node has not accepted.
type exceptions struct {
	judging            []fragment.Key // with the validator; at most maxExceptions
	verdictsDue        time.Duration
	refused, undecided []byte
	incomplete         bool
}

func (e *exceptions) except(list *[]byte, key *fragment.Key) {
	if len(e.refused)+len(e.undecided) < maxExceptions*keySize {
		*list = append(*list, key[:]...)
	} else {
		e.incomplete = true
	}
}

// resolve reports whether a wanted transaction needs no fetching, and tells its round why.
func (r *Reconciler) resolve(l *Link, w *want) bool {
	position, found := r.archive.Find(&w.key)
	if found && (!w.again.Asked || !r.stillWanted(position, w.again)) {
		if w.round != nil && r.archive.At(position).Refused() {
			w.refuse()
		} else if w.round != nil {
			w.round.theyHad(position)
		}
		return true
	}
	switch standing := r.node.Cases.Standing(&w.key); {
	case standing == validation.Absent:
		return false
	case standing == validation.Waiting:
		w.refuse()
	case w.round != nil && w.round.verdictsDue == 0 && len(w.round.judging) < maxExceptions:
		w.round.judging = append(w.round.judging, w.key)
	default:
		l.leaveUndecided(w)
	}
	return true
}

func (w *want) refuse() {
	if w.round != nil {
		w.round.except(&w.round.refused, &w.key)
	}
}

// leaveUndecided keeps the key, since the validator may yet drop the transaction.
func (l *Link) leaveUndecided(w *want) {
	if l.parking.add(&w.key, 0); w.round != nil {
		w.round.except(&w.round.undecided, &w.key)
	}
}

// awaitVerdicts returns when to call it again, or zero if the round may finish.
func (r *Reconciler) awaitVerdicts(now time.Duration, l *Link) time.Duration {
	round := l.round
	if round.verdictsDue == 0 {
		round.verdictsDue = now + verdictPatience
	}
	for ; len(round.judging) > 0; round.judging = round.judging[1:] {
		w := want{key: round.judging[0], round: round}
		if now < round.verdictsDue && r.node.Cases.Standing(&w.key) == validation.Queued {
			return now + recheckInterval
		}
		if !r.resolve(l, &w) {
			l.parking.add(&w.key, 0)
			w.refuse()
		}
	}
	return 0
}

// settled lists the exceptions, unless the peer can more cheaply ask about each of
// its own transactions. A node that is syncing would list the whole stream on every link.
func (round *round) settled() *messages.Settled {
	if len(round.refused)/keySize > fewRefusals+2*round.unconfirmed {
		return &messages.Settled{Position: round.to, Incomplete: true}
	}
	return &messages.Settled{Position: round.to, Refused: round.refused, Undecided: round.undecided, Incomplete: round.incomplete}
}

func (r *Reconciler) settle(l *Link, settled *messages.Settled) {
	r.say(l, &messages.Control{Kind: &messages.Control_Settled{Settled: settled}})
}

// takeSettled believes a peer only about the range that it was last shown.
func (r *Reconciler) takeSettled(now time.Duration, l *Link, settled *messages.Settled) *conduct.Offence {
	if !wholeKeys(settled.GetRefused(), maxExceptions) || !wholeKeys(settled.GetUndecided(), maxExceptions) {
		return abuse("a confirmation's keys are cut short or too many")
	}
	word := outbox.Word{Refused: r.positions(settled.GetRefused()), Undecided: r.positions(settled.GetUndecided())}
	if s := l.serving; settled.GetPosition() == s.to && s.len() > 0 {
		word.From, word.To, word.Since, word.Incomplete = s.from, s.to, s.began-s.maxAge, settled.GetIncomplete()
		word.Floor, l.serving.from = s.floor, s.to
	}
	r.node.Outbox.Confirm(now, l.peer, word)
	return nil
}

// positions returns, in order, where those of the keys are that the log has.
func (r *Reconciler) positions(keys []byte) (positions []uint64) {
	for ; len(keys) > 0; keys = keys[keySize:] {
		if position, found := r.archive.Find((*fragment.Key)(keys)); found {
			positions = append(positions, position)
		}
	}
	slices.Sort(positions)
	return positions
}
