package codedsub

import (
	"time"

	"github.com/strokkur/strokkur"
)

// ruling is what the ledger knows of one message ID.
type ruling struct {
	state rulingState
	// gossiped says that the copy which was judged came by gossipsub.
	gossiped bool
	// stamp is that of the node's transaction.
	stamp    stamp
	priority uint64
	// content is a hash of the message that was judged, without its stamp. Others may have the same ID.
	content uint64
	// senders has a bit for each peer whose copy has been dealt with. Peers may share a bit.
	senders uint64
	// history is nil except in stateHistory.
	history *history
	// progress is nil except under the keys of progress.go.
	progress *progress
	// judged and expires count from the ledger's start. With lastSeen, each copy moves expires.
	judged, expires time.Duration
}

// rulingState says what has become of a message. These are all its transitions:
//
//	from                  event                                      to
//	none, waiting         any copy, or Publish                       judged
//	evicted               any copy but a repeat, or Publish          judged
//	evictedUnsent         a link's copy of a later publication       evicted, and then judged
//	evictedUnsent, ignored, rejected, batched, leftToGossip
//	                      Publish or AddToBatch                      judged
//	batched               PublishBatch                               waiting
//	history               a current copy, or Publish, is accepted    sent, unsent or local
//	unsent                the node takes it, or a link brings it     sent
//	unsent                Evict or Included                          evictedUnsent
//	any other but none and evictedUnsent
//	                      Evict or Included                          evicted
//	any but unsent, sent and history
//	                      its first peer links: see backlog.renew    unsent
//	any                   expiry                                     none
//
// Restore changes no ruling: it tells only the keeper. For a repeat, see repeatsEvicted.
// A message that is judged, as it also is by AddToBatch, goes where its verdict leads:
//
//	Accept           sent from a link, unsent from gossipsub or Publish, or else history, local, batched or leftToGossip
//	Reject, Ignore   rejected or ignored, but no change for history, for a doubtful copy that is excused or ignored,
//	                 for a publication whose ID waits or is being judged, or while other content waits
//	Later            waiting if it was none, and otherwise no change
//
// A publication that waits behind the backlog, or behind others of its batch, counts as Later until its turn.
type rulingState uint8

const (
	// stateNone is that of an ID that has no ruling.
	stateNone rulingState = iota
	// stateWaiting has no final verdict. Evict and Lookup need its stamp.
	stateWaiting

	// stateUnsent was accepted, and the topic's node does not have it yet.
	stateUnsent
	// stateSent was accepted, and no longer waits for the topic's node.
	stateSent
	// stateLocal was accepted for the host's own subscriptions alone.
	stateLocal
	// stateHistory was accepted as history, and no current copy has been since.
	stateHistory

	stateRejected
	stateIgnored
	// stateBatched is an own message that the validators have accepted, and that waits for PublishBatch.
	stateBatched
	// stateLeftToGossip was accepted by a stand-in. Gossipsub delivers it, unless a default validator refuses it.
	stateLeftToGossip

	// stateEvicted was dropped by the host, with Evict or Included.
	stateEvicted
	// stateEvictedUnsent was dropped before the topic's node had it. A link may yet bring
	// its first copy, which the node would not know for a repeat.
	stateEvictedUnsent

	// stateDismissed is only kept under a keyOfCopy, and says nothing of the message's ID.
	stateDismissed
)

// undecided ends a claim as if the message had never come.
var undecided = ruling{state: stateNone}

// stateAfter is for a verdict other than Accept.
func stateAfter(verdict strokkur.Verdict) rulingState {
	switch verdict {
	case strokkur.Later:
		return stateWaiting
	case strokkur.Reject:
		return stateRejected
	}
	return stateIgnored
}

// isOpen reports whether the next copy is to be judged, whichever way it comes.
func (r ruling) isOpen() bool {
	return r.state == stateNone || r.state == stateWaiting || r.state == stateEvicted
}

func (r ruling) isAccepted() bool { return r.isForPeers() || r.state == stateLocal }

// isForPeers reports whether the message was accepted, and not for the host alone.
func (r ruling) isForPeers() bool {
	return r.state == stateUnsent || r.state == stateSent || r.state == stateHistory
}

// isSent reports whether the message was accepted, and does not wait for the topic's node.
func (r ruling) isSent() bool { return r.isAccepted() && r.state != stateUnsent }

func (r ruling) isEvicted() bool { return r.state == stateEvicted || r.state == stateEvictedUnsent }

// verdict is the answer to a copy that is not judged. Ignore drops it and blames nobody.
func (r ruling) verdict() strokkur.Verdict {
	switch {
	case r.isAccepted():
		return strokkur.Accept
	case r.state == stateRejected:
		return strokkur.Reject
	}
	return strokkur.Ignore
}

// stands reports whether the ruling holds for a copy that comes in some way. If not, that is judged.
func (r ruling) stands(against way) bool {
	switch {
	case r.isOpen():
		return false
	case r.state == stateHistory:
		return against == caughtUp
	case r.isAccepted():
		return true
	}
	return against != published // Gossipsub too lets a host publish what it has refused.
}

// isOf reports whether two rulings are of the same transaction.
func (r ruling) isOf(other ruling) bool { return r.content == other.content && r.stamp == other.stamp }

// yieldsTo reports whether another ruling may replace this one.
func (r ruling) yieldsTo(next ruling) bool {
	if r.state == stateHistory {
		return next.isAccepted() && next.state != stateHistory
	}
	return !r.isAccepted()
}

// isWorthKeeping reports whether a new ruling is kept, given whether its ID has one already.
func (r ruling) isWorthKeeping(known bool) bool {
	if r.state == stateWaiting {
		return !known
	}
	return r.state != stateNone
}

// unbatch is for PublishBatch.
func (r *ruling) unbatch() {
	if r.state == stateBatched {
		r.state = stateWaiting
	}
}

// evict is for Evict and Included. A second call changes nothing.
func (r *ruling) evict() {
	if r.isEvicted() {
		return
	}
	if r.state == stateUnsent {
		r.state = stateEvictedUnsent
	} else {
		r.state = stateEvicted
	}
	r.senders = 0
	r.history = nil
}
