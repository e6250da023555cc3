package reconcile

import (
	"bytes"
	"slices"
	"sort"
	"time"

	"github.com/strokkur/strokkur/internal/base/bound"
	"github.com/strokkur/strokkur/internal/codec/fragment"
	"github.com/strokkur/strokkur/internal/codec/wire"
	"github.com/strokkur/strokkur/messages"
)

// What the node has ignored or postponed is not in its log, so every peer that has accepted it would have to name it.
// A round therefore adds those to our guess at the peer's range, on links where most have been there.
// That only makes the sketch shorter: the round finds the same transactions either way.
//
// Each such peer would also have to work out which of its own the node lacks. So the node pads the sketches
// that it serves with the same keys. A peer that lacks one of them then asks for it in vain.

// refusal is when the node first did not accept a transaction.
type refusal struct {
	key      fragment.Key
	at, born time.Duration
}

// Refusing says that the host has just ignored or postponed a transaction.
func (r *Reconciler) Refusing(now, born time.Duration, key *fragment.Key) {
	for r.refusals.Len() > 0 && now-r.refusals.At(0).at > r.policy.Retention {
		r.refusals.Pop()
	}
	if r.policy.Bounds.Full(bound.GuessedRefusals, r.refusals.Len()) {
		r.refusals.Pop()
	}
	r.refusals.Push(refusal{*key, now, born})
}

// refusedBetween returns the refusals of a time whose transactions the log does not list, each once.
// It leaves out those that entered the network before oldest, as a round does.
func (r *Reconciler) refusedBetween(from, to, oldest time.Duration) (keys []fragment.Key) {
	first := sort.Search(r.refusals.Len(), func(i int) bool { return r.refusals.At(i).at > from })
	for i := first; i < r.refusals.Len() && r.refusals.At(i).at <= to; i++ {
		if r.refusals.At(i).born < oldest {
			continue
		}
		key := &r.refusals.At(i).key
		if e := r.log.Find(key); e == nil || !e.Listed() {
			keys = append(keys, *key)
		}
	}
	slices.SortFunc(keys, compareKeys)
	return slices.Compact(keys)
}

func compareKeys(a, b fragment.Key) int { return bytes.Compare(a[:], b[:]) }

// guess is a round's use of the refusals of its time.
type guess struct {
	refusedKeys []fragment.Key
	// until is where that time ends. folded says that they are in our side of the sketch.
	until  time.Duration
	folded bool
	// held counts those that the peer is found to have.
	held int
}

// beginGuess is for an ordinary round without a floor. The peer's ranks are not known.
func (r *Reconciler) beginGuess(l *Link, until time.Duration) {
	from := max(l.guessedUntil, until-l.round.own.maxAge)
	l.round.guess = guess{refusedKeys: r.refusedBetween(from, until, until-l.round.own.maxAge), until: until, folded: !l.agrees}
}

// guessed returns the keys to fold into a sketch.
func (g *guess) guessed() []fragment.Key {
	if !g.folded {
		return nil
	}
	return g.refusedKeys
}

// countHeld takes a key that the peer has.
func (g *guess) countHeld(key *fragment.Key) {
	if _, found := slices.BinarySearchFunc(g.refusedKeys, *key, compareKeys); found {
		g.held++
	}
}

// takeGuessed finds the guesses that a solved sketch has not shown to be wrong.
func (round *round) takeGuessed() {
	if len(round.guessed()) == 0 {
		return
	}
	wrong := map[fragment.Key]bool{}
	for _, it := range round.difference.ours {
		wrong[it.key()] = true
	}
	for _, key := range round.guessed() {
		if !wrong[key] {
			round.held++
			round.untold.Push(key)
		}
	}
}

// endGuess learns whether the peer mostly refuses what we do, or has never had it.
func (l *Link) endGuess() {
	if g := &l.round.guess; len(g.refusedKeys) > 0 {
		l.agrees = 2*g.held < len(g.refusedKeys)
	}
}

// padding is the refusals that a link's sketches are served with.
type padding struct {
	keys []fragment.Key
	// The last ordinary range that was served ended at this position, which stands for this time.
	to    uint64
	until time.Duration
	// since stands for the start of that range.
	since time.Duration
}

// pad is for an ordinary range that has just been fixed.
func (r *Reconciler) pad(now time.Duration, l *Link, round *messages.Round) {
	p := &l.padding
	if round.GetFrom() >= p.to {
		p.since = p.until // The peer has moved on.
	}
	p.to = l.serving.to
	p.until = now - min(wire.Duration(round.GetSettleMs()), maxSettleTime)
	if round.GetMayPad() && !l.agrees && l.serving.floor == 0 {
		p.keys = r.refusedBetween(p.since, p.until, now-l.serving.maxAge)
		l.work.spent += float64(len(p.keys))
	}
}
