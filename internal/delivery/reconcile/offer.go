package reconcile

import (
	"time"

	"github.com/strokkur/strokkur/internal/codec/fragment"
	"github.com/strokkur/strokkur/internal/delivery/outbox"
	"github.com/strokkur/strokkur/internal/peers/conduct"
	"github.com/strokkur/strokkur/messages"
)

const (
	// urgeInterval is the least time between two calls for a round at once.
	urgeInterval = 500 * time.Millisecond
	// maxOffered bounds the offered keys that one link may have waiting.
	maxOffered = 1 << 15
)

// Grew tells the peers that have seen the log's end that it has moved. It is
// the only cause of rounds on an old link, so an idle link is silent.
func (r *Reconciler) Grew(now time.Duration) {
	r.lastGrowth = now
	if !r.someoneUntold {
		return
	}
	r.someoneUntold = false
	for _, l := range r.links {
		if !l.told {
			r.offer(l, &messages.Offer{})
		}
	}
}

// Offer queues an accepted transaction, which codewords will not carry on, to
// be offered to all peers but the one it came from.
func (r *Reconciler) Offer(link uint64, key *fragment.Key) {
	if len(r.offers) == 0 {
		r.offersFrom = link
	} else if r.offersFrom != link {
		r.offersFrom = 0
	}
	if len(r.offers) <= maxOfferKeys*keySize {
		r.offers = append(r.offers, key[:]...)
	}
}

// Urge asks every peer for a round at once, unless that was just done.
func (r *Reconciler) Urge(now time.Duration) { r.urge(now, 0) }

func (r *Reconciler) urge(now time.Duration, except uint64) bool {
	if now < r.lastUrged+urgeInterval {
		return false
	}
	r.lastUrged = now
	r.offerAll(&messages.Offer{Urgent: true}, except)
	return true
}

// passOn offers a few transactions by their keys, and many by a call
// for a round.
func (r *Reconciler) passOn(now time.Duration) (due time.Duration) {
	switch {
	case len(r.offers) == 0:
		return 0
	case len(r.offers) <= maxOfferKeys*keySize:
		if due := r.lastOffered + r.policy.BatchInterval; now < due && len(r.offers) < maxOfferKeys*keySize/2 {
			return due // Verdicts come one at a time.
		}
		r.lastOffered = now
		r.offerAll(&messages.Offer{Keys: r.offers}, r.offersFrom)
	case !r.urge(now, r.offersFrom):
		return r.lastUrged + urgeInterval
	}
	r.offers = nil
	return 0
}

func (r *Reconciler) offerAll(offer *messages.Offer, except uint64) {
	for _, l := range r.links {
		if l.number != except {
			r.offer(l, offer)
		}
	}
}

func (r *Reconciler) offer(l *Link, offer *messages.Offer) {
	l.told = true
	r.node.Send(l.number, &messages.Control{Kind: &messages.Control_Offer{Offer: offer}})
}

func (r *Reconciler) takeOffer(now time.Duration, l *Link, offer *messages.Offer) *conduct.Offence {
	keys := offer.GetKeys()
	if !wholeKeys(keys, maxOfferKeys) {
		return abuse("an offer's keys are cut short or too many")
	}
	if !l.stale {
		l.stale, l.staleAt = true, now
	}
	if offer.GetUrgent() && l.urgentAt == 0 {
		l.urgentAt = now + urgentSettle
	}
	if len(keys) > 0 && r.node.Unconfirmed() > 0 {
		r.node.Confirmed(l.number, outbox.Word{Accepted: r.positions(keys)})
	}
	if offer.GetAgain() {
		r.takeAgain(now, l, offer)
		return nil
	}
	for ; len(keys) > 0 && l.unresolved() < maxOffered; keys = keys[keySize:] {
		if key := (*fragment.Key)(keys); !r.archive.Seen(now, key) {
			l.wanted.Push(want{key: *key})
		}
	}
	return nil
}
