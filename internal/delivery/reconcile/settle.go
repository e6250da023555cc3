package reconcile

import (
	"github.com/strokkur/strokkur/internal/codec/fragment"
	"github.com/strokkur/strokkur/internal/codec/wire"
	"github.com/strokkur/strokkur/internal/delivery/txlog"
	"github.com/strokkur/strokkur/internal/peers/conduct"
	"github.com/strokkur/strokkur/messages"
)

// A Settled confirms a whole range. It serves the origins that cannot ask about each
// transaction: a private one, and one of an older release or with a peer of one.

// fewRefusals are always listed.
const fewRefusals = 16

// exceptions is what a round has found in the peer's range and the node has not accepted.
type exceptions struct {
	refused, undecided []byte
	incomplete         bool
}

func (e *exceptions) except(list *[]byte, key *fragment.Key) {
	if len(e.refused)+len(e.undecided) < maxExceptions*wire.KeySize {
		*list = append(*list, key[:]...)
	} else {
		e.incomplete = true
	}
}

// settle lists the exceptions, unless the peer can more cheaply ask about each of
// its own transactions. A node that is syncing would list the whole stream on every link.
func (r *Reconciler) settle(l *Link) {
	round := l.round
	settled := &messages.Settled{Position: round.to, Incomplete: true}
	if (len(round.refused)+len(round.undecided))/wire.KeySize <= fewRefusals+2*round.unconfirmed {
		settled.Refused = round.refused
		settled.Undecided = round.undecided
		settled.Incomplete = round.incomplete
	}
	r.tray.Say(l.number, &messages.Control{Kind: &messages.Control_Settled{Settled: settled}})
}

// takeSettled believes a peer only about the range that it was last shown, and only once.
func (r *Reconciler) takeSettled(l *Link, settled *messages.Settled) *conduct.Offence {
	if !wire.WholeKeys(settled.GetRefused(), maxExceptions) || !wire.WholeKeys(settled.GetUndecided(), maxExceptions) {
		return abuse("a confirmation's keys are cut short or too many")
	}
	excepted := map[fragment.Key]bool{}
	for key := range wire.Keys(settled.GetRefused()) {
		excepted[*key] = true
		r.node.Confirm(l.number, key, false)
	}
	for key := range wire.Keys(settled.GetUndecided()) {
		excepted[*key] = true
	}
	if settled.GetPosition() != l.serving.to || l.serving.pool() || settled.GetIncomplete() || r.node.Unconfirmed(l.number) == 0 {
		return nil
	}
	// To confirm may change the log, so the keys are gathered first.
	var accepted []fragment.Key
	l.serving.each(r.log, func(position uint64, e *txlog.Entry) {
		if current := r.log.At(position); current != nil && current.Listed() && !excepted[e.Key] {
			accepted = append(accepted, e.Key)
		}
	})
	l.serving.from = l.serving.to
	for i := range accepted {
		r.node.Confirm(l.number, &accepted[i], true)
	}
	return nil
}
