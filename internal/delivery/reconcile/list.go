package reconcile

import (
	"time"

	"github.com/strokkur/strokkur/internal/codec/fragment"
	"github.com/strokkur/strokkur/internal/delivery/archive"
	"github.com/strokkur/strokkur/internal/peers/conduct"
	"github.com/strokkur/strokkur/messages"
)

// listing compares by reading all the keys of the peer's range, a page at a time.
type listing struct {
	next   uint64
	asked  bool
	listed []uint64 // a bit for each position of our own range
}

func (r *Reconciler) beginListing(l *Link) {
	round := l.round
	round.difference = difference{}
	round.listing = &listing{listed: make([]uint64, round.own.len()/64+1)}
	round.compared = round.count == 0
	if round.compared {
		r.endListing(l)
	}
}

// askList keeps a page ahead of the fetcher, and no more.
func (r *Reconciler) askList(l *Link) {
	if list := l.round.listing; list != nil && !list.asked && l.unresolved() <= maxListKeys {
		list.asked = true
		r.say(l, &messages.Control{Kind: &messages.Control_ListRequest{ListRequest: &messages.ListRequest{From: list.next}}})
	}
}

func (r *Reconciler) takeList(now time.Duration, l *Link, page *messages.List) *conduct.Offence {
	round := l.round
	if round == nil || round.listing == nil || !round.listing.asked {
		return abuse("sent a list that was not asked for")
	}
	if page.GetBusy() {
		r.putOff(now, l)
		return nil
	}
	list, keys := round.listing, page.GetKeys()
	if !wholeKeys(keys, maxListKeys) || page.GetNext() <= list.next || page.GetNext() > round.to {
		return abuse("sent a list that is cut short, too long or out of its range")
	}
	list.next, list.asked = page.GetNext(), false
	r.turns.progress(now, l)
	for ; len(keys) > 0; keys = keys[keySize:] {
		key := (*fragment.Key)(keys)
		position, found := r.archive.Find(key)
		if found && position >= round.own.from && position < round.own.to && r.archive.At(position).Listed() {
			list.listed[(position-round.own.from)/64] |= 1 << ((position - round.own.from) % 64)
		} else {
			r.theyHave(now, l, key)
		}
	}
	if list.next == round.to {
		r.endListing(l)
	}
	return nil
}

func (r *Reconciler) endListing(l *Link) {
	round := l.round
	r.eachOwn(l, func(position uint64, _ *archive.Entry) {
		if at := position - round.own.from; position >= round.own.from && round.listing.listed[at/64]>>(at%64)&1 == 0 {
			round.theyLack(position)
		}
	})
	round.listing, round.compared = nil, true
}
