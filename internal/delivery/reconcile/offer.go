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

// Urge asks every peer for a round at once, unless that was just done.
func (r *Reconciler) Urge(now time.Duration) {
	if now >= r.lastUrged+urgeInterval {
		r.lastUrged = now
		r.offerAll(&messages.Offer{Urgent: true})
	}
}

func (r *Reconciler) offerAll(offer *messages.Offer) {
	for _, l := range r.links {
		r.offer(l, offer)
	}
}

func (r *Reconciler) offer(l *Link, offer *messages.Offer) {
	l.told = true
	r.say(l, &messages.Control{Kind: &messages.Control_Offer{Offer: offer}})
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
	if len(keys) > 0 && r.node.Outbox.Unconfirmed() > 0 {
		r.node.Outbox.Confirm(now, l.peer, outbox.Word{Accepted: r.positions(keys)})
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
