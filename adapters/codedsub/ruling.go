package codedsub

import (
	"time"

	"github.com/strokkur/strokkur"
)

// ruling is what the ledger knows of one message ID.
type ruling struct {
	state rulingState
	// way is that of the copy which was judged.
	way way
	// stamp is that of the node's transaction.
	stamp    stamp
	priority uint64
	// content is a hash of the message that was judged, without its stamp. Others may have the same ID.
	content uint64
	// waiting is the first copy that has had Later and no verdict since, or noCopy.
	waiting copyID
	// senders has a bit for each peer whose copy has been dealt with. Peers may share a bit.
	senders uint64
	// history is nil except in stateHistory.
	history *history
	// progress is nil except under the keys of progress.go.
	progress *progress
	// judged and expires count from the ledger's start. With lastSeen, each copy moves expires.
	judged, expires time.Duration
}

// copyID tells apart the copies of one ID. The host's own attempts count as one copy, and so do peers' of the same content.
type copyID uint64

const (
	noCopy copyID = iota
	ownCopy
)

// rulingState says what has become of a message. A copy that is judged proposes the state of its verdict,
// and yieldsTo says whether that is kept:
//
//	Accept           sent from a link, unsent from gossipsub or Publish, or else history, local, batched, queued or leftToGossip
//	Reject, Ignore   rejected or ignored. But history proposes none, nor does a doubtful copy that is excused or ignored,
//	                 nor a publication that has no claim.
//	Later            later
//
// These are the other transitions:
//
//	from                          event                                      to
//	batched                       PublishBatch                               queued
//	batched                       Later, for a peer's copy that came first   later
//	queued                        its turn                                   unsent or local
//	unsent                        the node takes it, or a link brings it     sent
//	unsent                        Evict or Included                          barred
//	any other but none or barred  Evict or Included                          evicted
//	evicted                       a peer's copy is refused                   barred
//	barred                        a link's copy of a later publication       evicted
//	any not accepted for peers    its first peer links: see backlog.renew    unsent
//	any                           expiry                                     none
//
// Restore changes no ruling: it tells only the keeper.
type rulingState uint8

const (
	// stateNone is that of an ID that has no ruling.
	stateNone rulingState = iota
	// stateLater has had no verdict but Later. Evict and Lookup need its stamp.
	stateLater
	// stateBatched is an own message that the validators have accepted, and that waits for PublishBatch.
	stateBatched
	// stateQueued is an own message that the validators have accepted, and that waits its turn or has found no room.
	stateQueued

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
	// stateLeftToGossip was accepted by a stand-in. Gossipsub delivers it, unless a default validator refuses it.
	stateLeftToGossip

	// stateEvicted was dropped by the host, with Evict or Included.
	stateEvicted
	// stateBarred was dropped, and of peers' copies only a later publication is judged. Either a copy has been refused
	// since, or the topic's node did not have it, and so would not know a link's first copy for a repeat.
	stateBarred

	// stateDismissed and stateMissed are only kept under a keyOfCopy, and say nothing of the message's ID.
	stateDismissed // It is ignored in any stay.
	stateMissed    // It came while the host was away, so it is ignored in that stay, and history in the next.
)

// stateAfter is for a verdict other than Accept.
func stateAfter(verdict strokkur.Verdict) rulingState {
	switch verdict {
	case strokkur.Later:
		return stateLater
	case strokkur.Reject:
		return stateRejected
	}
	return stateIgnored
}

// isOpen reports whether the next copy is to be judged, whichever way it comes.
func (r ruling) isOpen() bool {
	return r.state == stateNone || r.state == stateLater || r.state == stateQueued || r.state == stateEvicted
}

func (r ruling) isAccepted() bool { return r.isForPeers() || r.state == stateLocal }

func (r ruling) reachesSubscribers() bool { return r.isAccepted() || r.state == stateLeftToGossip }

// isForPeers reports whether the message was accepted, and not for the host alone.
func (r ruling) isForPeers() bool {
	return r.state == stateUnsent || r.state == stateSent || r.state == stateHistory
}

// isSent reports whether the message was accepted, and does not wait for the topic's node.
func (r ruling) isSent() bool { return r.isAccepted() && r.state != stateUnsent }

func (r ruling) isEvicted() bool { return r.state == stateEvicted || r.state == stateBarred }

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

// isRestamped reports whether two rulings are of the same message, under different stamps.
func (r ruling) isRestamped(other ruling) bool {
	return r.content == other.content && r.stamp != other.stamp
}

// judgedCopy is the copy that the ruling was made on.
func (r ruling) judgedCopy() copyID {
	if r.way == published {
		return ownCopy
	}
	return max(copyID(r.content), ownCopy+1)
}

// yieldsTo reports whether another ruling may replace this one. An ID is accepted once as history, and once as current.
// Short of that, it belongs to the copy that came first, as on gossipsub: no other copy's verdict ends its wait.
func (r ruling) yieldsTo(next ruling) bool {
	switch {
	case r.isAccepted():
		return r.state == stateHistory && next.isAccepted() && next.state != stateHistory
	case r.state == stateNone, next.reachesSubscribers():
		return true
	case r.state == stateBatched && next.state == stateLater:
		return next.way != published // A peer's copy is judged only if it came before the batch's.
	case r.isEvicted(), r.state == stateQueued, next.state == stateLater:
		return false
	case r.state == stateBatched:
		return next.state == stateQueued
	}
	return !r.waitsForOtherThan(next)
}

func (r ruling) waitsForOtherThan(next ruling) bool {
	return r.waiting != noCopy && r.waiting != next.judgedCopy()
}

// despite returns what becomes of a ruling that does not yield to another.
func (r ruling) despite(next ruling) ruling {
	switch {
	case r.state != stateEvicted, next.way == published, r.waitsForOtherThan(next):
	case next.state == stateLater:
		r.waiting = next.waiting
	default: // Peers could otherwise keep the validators busy with copies, for which nobody is blamed.
		r.state = stateBarred
		r.waiting = noCopy
		r.judged = next.judged
	}
	return r
}

// isNewTo reports whether gossipsub would have judged a copy. It drops any but the first of an ID, and blames nobody.
func (r ruling) isNewTo(c copyID) bool {
	return r.state == stateNone || r.state == stateLater && r.waiting == c
}

// evict is for Evict and Included. A second call changes nothing.
func (r *ruling) evict() {
	if r.isEvicted() {
		return
	}
	if r.state == stateUnsent {
		r.state = stateBarred
	} else {
		r.state = stateEvicted
	}
	r.waiting = noCopy
	r.senders = 0
	r.history = nil
}
