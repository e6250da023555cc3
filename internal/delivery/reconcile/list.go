package reconcile

import (
	"time"

	"github.com/strokkur/strokkur/internal/base/bound"
	"github.com/strokkur/strokkur/internal/codec/fragment"
	"github.com/strokkur/strokkur/internal/codec/wire"
	"github.com/strokkur/strokkur/internal/delivery/txlog"
	"github.com/strokkur/strokkur/internal/peers/conduct"
	"github.com/strokkur/strokkur/messages"
)

// listing compares by reading all the keys of the peer's range, a page at a time.
type listing struct {
	next   uint64
	listed []uint64 // a bit for each position of our own range, unless it is a pool round
}

func (r *Reconciler) beginListing(l *Link) {
	round := l.round
	round.phase = betweenPages
	round.difference = difference{}
	round.padded = false
	if round.gap == nil {
		round.listed = make([]uint64, (round.own.to-round.own.from)/64+1)
	} else {
		l.backlog.listed = true
	}
	// Padding counts too, but an empty log has no page to list.
	if round.count == 0 || round.to == 0 {
		r.endListing(l)
	}
}

// askList asks for a page once the node has taken all of the last.
func (r *Reconciler) askList(l *Link) {
	if round := l.round; round.phase == betweenPages && round.untold.Len() == 0 {
		round.phase = awaitingPage
		r.tray.Say(l.number, &messages.Control{Kind: &messages.Control_ListRequest{ListRequest: &messages.ListRequest{From: round.next}}})
	}
}

func (r *Reconciler) takeList(now time.Duration, l *Link, page *messages.List) *conduct.Offence {
	round := l.round
	if round == nil || round.phase != awaitingPage {
		return abuse("sent a list that was not asked for")
	}
	if page.GetBusy() {
		r.putOff(now, l)
		return nil
	}
	if !wire.WholeKeys(page.GetKeys(), maxListKeys) || page.GetNext() <= round.next || page.GetNext() > round.to {
		return abuse("sent a list that is cut short, too long or out of its range")
	}
	round.phase = betweenPages
	round.next = page.GetNext()
	if len(page.GetKeys()) > 0 || round.gap == nil {
		r.progress(now, l)
	}
	i := 0
	for key := range wire.Keys(page.GetKeys()) {
		if round.gap != nil || !r.markListed(round, key) {
			r.theyHave(l, key, wire.RankAt(page.GetRanks(), i))
		}
		i++
	}
	switch {
	case round.next == round.to:
		r.endListing(l)
	case round.gap != nil && r.policy.Bounds.Full(bound.Backlog, len(l.backlog.found)):
		r.stopListing(now, l)
	}
	return nil
}

// markListed reports whether our own range has a key.
func (r *Reconciler) markListed(round *round, key *fragment.Key) bool {
	position, found := r.log.Position(key)
	if !found || position < round.own.from || position >= round.own.to || !round.own.admits(r.log.At(position)) {
		return false
	}
	at := position - round.own.from
	round.listed[at/64] |= 1 << (at % 64)
	return true
}

func (r *Reconciler) endListing(l *Link) {
	round := l.round
	round.phase = compared
	if round.gap != nil {
		return
	}
	r.eachOwn(l, func(position uint64, _ *txlog.Entry) {
		if at := position - round.own.from; position >= round.own.from && round.listed[at/64]>>(at%64)&1 == 0 {
			round.theyLack(position)
		}
	})
	round.listing = listing{}
}
