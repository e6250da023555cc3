package codedsub

import (
	"slices"
	"time"

	"github.com/strokkur/strokkur"
)

// This file decides whether an ID may go to subscribers. Only admit lets one through, and it goes by the
// ledger's ruling. The other memories can only keep a copy from the validators, in isRepeat:
//
//	memory                   lasts                                    adds
//	the ruling               the TTL
//	gossipsub's deliveries   the TTL, and until a sweep               what was delivered before the stay, or awaits the sweep
//	the keeper               while the host holds it, and an hour     what a pool has had, so that history comes once
//
// Gossipsub's sightings and the node's transactions only keep a copy from being brought twice.

// admit keeps an acceptance, in one step that a drop sees whole or not at all. It reports false, and does nothing, if another
// copy was admitted first, if the host has dropped a publication that waited, or if a local one has become a repeat while it was judged.
// The earlier ruling has the ID's history, if subscribers were given that. The stay may be nil.
func (t *Topic) admit(here *presence, a *arrival, r ruling) (earlier ruling, admitted bool) {
	defer here.change()()
	if a.way == published {
		if a.passage.isOver() || t.isLocalRepeat(a) {
			return earlier, false
		}
		a.passage.enter(stageSending)
		r.priority = a.passage.priority()
	}
	earlier, admitted = t.pubsub.ledger.rule(a.key, r)
	if a.way == published && earlier.history == nil {
		earlier.history = a.passage.history.Load()
	}
	if !admitted {
		return earlier, false
	}
	t.pubsub.underWay.noteAdmission(a.key, r.history)
	if here == nil || a.message.Local {
		return earlier, true
	}
	here.keeper.accept(a)
	if a.way != caughtUp {
		here.pass(a)
	}
	return earlier, true
}

// isLocalRepeat reports whether a publication is local, and one of its ID for peers waits its turn. It
// gives way to that one, which reaches the same subscriptions. It would otherwise hide it from peers.
func (t *Topic) isLocalRepeat(a *arrival) bool {
	isQueuedForPeers := func(p *passage) bool { return p.stage() == stageQueued && p.forPeers }
	return a.message.Local && slices.ContainsFunc(t.pubsub.underWay.of(a.key), isQueuedForPeers)
}

// isFirst reports whether a peer's copy is the only one of its ID that the validators can have had.
func (t *Topic) isFirst(a *arrival) bool {
	this := t.rulingOn(a, stateNone).judgedCopy()
	return t.pubsub.ledger.find(a.key).isNewTo(this) && t.pubsub.underWay.find(a.key, stage.isOwn) == nil
}

// isRepeat reports whether the host has had a publication or a link's copy, though no ruling stands against it.
func (p *presence) isRepeat(a *arrival) bool {
	shared := p.topic.pubsub
	r := shared.ledger.find(a.key)
	kept, isKept := p.keeper.find(a.key)
	delivered := p.deliveredBefore(a.message.ID)
	dropped := r.isEvicted()
	if isKept {
		dropped = kept.state != strokkur.StateAccepted
	}
	switch {
	case a.way == published:
		// A keeping host restores its pool at each stay, so it has dropped all that its keeper does not know.
		return delivered && !dropped && (isKept || p.keeper == nil)
	case a.way == caughtUp && p.keeper != nil:
		return delivered || isKept || r.isEvicted()
	case a.message.GetFrom() == shared.host.ID():
		return true // It is from before a restart.
	case r.isEvicted() && a.way == caughtUp:
		return true // The node that was told of the eviction may have closed since.
	case r.isEvicted() && shared.ledger.isRepublication(a, r):
		return delivered && !dropped
	case r.isEvicted() && r.isRestamped(p.topic.rulingOn(a, stateNone)):
		return true // Under the same stamp, the node brings it only if its origin has sent it again.
	}
	// Gossipsub remembers what is past the TTL only until its next sweep.
	comesBack := dropped && shared.bridge.deliveries.olderThan(a.message.ID, shared.ledger.keepFor)
	return delivered && !comesBack
}

// deliveredBefore reports whether gossipsub remembers a delivery that the ledger does not
// cover. It may be from before a running host moved the topic. Or its TTL has passed, and gossipsub
// keeps it until a sweep: to accept it now would not relay it, and would hide the next publication.
func (p *presence) deliveredBefore(id string) bool {
	pubsub := p.topic.pubsub
	covered := min(time.Since(p.began), pubsub.ledger.keepFor)
	return pubsub.bridge.deliveries.olderThan(id, covered)
}

// isRepublication reports whether a link's copy is of a later publication than a ruling is. Hosts
// stamp one publication for as long as gossipsub brings it, so another stamp is not enough.
func (l *ledger) isRepublication(a *arrival, r ruling) bool {
	stamp, _ := cutStamp(a.tx)
	judged := l.started.Add(r.judged)
	return stamp != r.stamp && a.when.born.Sub(judged) >= gossipMemory
}

// reopen lets a later publication of a barred ID be judged.
func (p *presence) reopen(a *arrival) {
	ledger := p.topic.pubsub.ledger
	ledger.edit(a.key, func(r *ruling) {
		if r.state == stateBarred && ledger.isRepublication(a, *r) {
			r.state = stateEvicted
		}
	})
}
