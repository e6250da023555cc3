package codedsub

import (
	"time"

	pubsub "github.com/libp2p/go-libp2p-pubsub"

	"github.com/strokkur/strokkur"
)

// Every message passes through this file, whichever way it comes. It keeps these invariants:
//
//  1. An ID has one ruling, in the ledger. Gossipsub and the node remember IDs too, but
//     only so as not to bring or send one twice.
//  2. An ID is delivered once, at its first acceptance: see admission.go.
//  3. The acceptance of a current copy gives it to both sides, gossipsub and the node.
//     Where links cannot carry it, gossipsub serves the linked peers too.
//  4. What gossipsub would not have brought hides no later copy from peers: see history.go.
//  5. Leaving cancels no first verdict. What came while the host was in the topic is judged, and the
//     verdict goes to the handle, the node and the subscriptions that there are by then. But Later
//     keeps a message only until the host has left and its links have closed.

// way is how a message has come.
type way uint8

const (
	published way = iota // by the host itself
	gossiped
	streamed // by a link
	caughtUp // by a link, as history
)

// arrival is one copy of a message.
type arrival struct {
	message *pubsub.Message
	parcel
	// way does not change once the arrival is made.
	way way
	// when is zero unless a link has brought it.
	when timing
	// came is when a link or gossipsub brought it. It is zero for a publication.
	came time.Time
	// validator is the one that the topic had when the message came. It judges if the topic has none by now.
	validator *validator
	// holder is the stay whose node has this copy, or nil.
	holder *presence
	// inGossip is gossipsub's own copy, which it will relay if the verdict is Accept. It is nil unless gossipsub waits.
	inGossip *pubsub.Message
}

// record acts on the validators' verdict.
func (t *Topic) record(a *arrival, verdict strokkur.Verdict) {
	if verdict == strokkur.Accept {
		t.accept(a)
		return
	}
	t.pubsub.ledger.rule(a.key, t.rulingOn(a, stateAfter(verdict)))
	if verdict != strokkur.Later && a.holder != nil {
		a.holder.dismiss(a) // The ruling may not be kept, and its origin's offers may outlast it.
	}
}

// rulingOn returns a ruling, which is not kept yet.
func (t *Topic) rulingOn(a *arrival, state rulingState) ruling {
	ledger := t.pubsub.ledger
	stamp, encoded := cutStamp(a.tx)
	r := ruling{
		state: state, priority: a.notes.priority, stamp: stamp, way: a.way,
		content: ledger.contentOf(encoded), senders: ledger.bitOf(a.message.ReceivedFrom),
	}
	if state == stateLater {
		r.waiting = r.judgedCopy()
	}
	return r
}

// accept gives a current message to the node, to gossipsub and to the subscriptions.
// It reports false, and does nothing, if that is not admitted.
func (t *Topic) accept(a *arrival) (stands bool) {
	here := t.stay()
	r := t.rulingOn(a, here.stateOnAcceptance(a))
	replaced, stands := t.admit(here, a, r)
	if !stands {
		return false
	}
	if replaced.state == stateHistory && replaced.isOf(r) && !a.message.Local {
		t.current().bypassLinks() // Peers may have this transaction as history, and a node takes it once.
	}
	if a.inGossip != nil {
		a.inGossip.ValidatorData = a.message.ValidatorData // The topic may have moved back to GossipSub().
		t.creditLinks(a.message)
	} else {
		t.spread(a.message)
	}
	t.deliverAfter(replaced.history, a.message)
	here.wakeDependants(a)
	return true
}

// stateOnAcceptance is for a current message. The stay may be nil.
func (p *presence) stateOnAcceptance(a *arrival) rulingState {
	switch {
	case a.message.Local:
		return stateLocal
	case p.holds(a):
		return stateSent
	}
	return stateUnsent
}

// holds reports whether the stay's node has this copy. The stay may be nil.
func (p *presence) holds(a *arrival) bool { return p != nil && a.holder == p }

// wakeDependants provides the names of an accepted message. The stay may be nil.
func (p *presence) wakeDependants(a *arrival) {
	switch {
	case p == nil:
	case p.holds(a):
		p.waiting.provide(a.notes.provides) // The node has them with the verdict.
	default:
		p.provide(a.notes.provides)
	}
}

// takeCopy is for a link's message whose ID has a ruling that stands. It calls no validator.
func (p *presence) takeCopy(a *arrival, r ruling) strokkur.Verdict {
	t, ledger := p.topic, p.topic.pubsub.ledger
	stamp, encoded := cutStamp(a.tx)
	sameContent := r.content == ledger.contentOf(encoded)
	if sameContent && r.state == stateRejected {
		t.blameForCopy(a)
	}
	if !sameContent || !p.mayStandIn(a, stamp, r) {
		return p.dismiss(a) // It is another publication, which gossipsub would not relay.
	}
	ledger.markSent(a.key, stamp)
	if r.isAccepted() {
		p.keeper.noteTaken(&a.parcel)
	} else {
		p.dismiss(a)
	}
	return r.verdict()
}

// mayStandIn reports whether the node may keep a link's copy as the transaction of a ruling on the
// same content. If that message still waits for the links, the copy takes its place, and it is not sent.
// A copy that may not is dismissed, so its sender gets no confirmation.
func (p *presence) mayStandIn(a *arrival, its stamp, r ruling) bool {
	age := p.topic.pubsub.ledger.age(r)
	switch {
	case r.state != stateUnsent:
		return its == r.stamp
	case p != p.topic.stay():
		return false // This node has no links left, so the message must still go to the next.
	case !p.linksCarry(a.when.born), p.topic.tooOldForLinks(a):
		return false // Some peer, or the first to come, would take it for history.
	case its == r.stamp:
		return true
	case r.way == published && age < time.Since(a.came):
		return false // It came before the publication, whose wait may outlast the links that there are now.
	}
	return age < gossipMemory
}

// linksCarry reports whether there is a link, and each would bring a message of some birth as current.
func (p *presence) linksCarry(born time.Time) bool {
	peers := p.topic.roster.with(linked)
	for id := range peers {
		if !p.senders.get(id).link.carries(born) {
			return false
		}
	}
	return len(peers) > 0
}

// takeGossipCopy is takeCopy for gossipsub, which is told of no rejection, since the blame is given here.
func (t *Topic) takeGossipCopy(a *arrival, r ruling) strokkur.Verdict {
	_, encoded := cutStamp(a.tx)
	switch {
	case r.content != t.pubsub.ledger.contentOf(encoded):
		return strokkur.Ignore // Nobody has validated it, so it must not be relayed.
	case r.state == stateRejected:
		t.blameForCopy(a)
		return strokkur.Ignore
	case t.pubsub.topic(t.name) == nil:
		return strokkur.Ignore // Gossipsub could deliver this one in place of the judged copy, which has the ValidatorData.
	}
	return r.verdict()
}

// blameForCopy counts a rejected message against its sender once, though it may come
// both ways, and its origin offers it again and again.
func (t *Topic) blameForCopy(a *arrival) {
	first := t.pubsub.ledger.addSender(a.key, a.message.ReceivedFrom)
	if !first {
		return
	}
	excused := a.excuse()
	if !excused {
		t.pubsub.bridge.tracer.DuplicateMessage(a.message)
	}
}

// excuse reports whether a rejected copy goes unscored, since it is doubtful.
func (a *arrival) excuse() bool {
	if !a.when.doubtful {
		return false
	}
	return a.holder.senders.excuse(a.message.ReceivedFrom, a.when.arrived)
}

// pass sees that linked peers get an accepted message, from the node or else from gossipsub.
func (p *presence) pass(a *arrival) {
	t := p.topic
	p.serveLate(a)
	switch {
	case p.holds(a) && t.tooOldForLinks(a), !t.fitsLinks(a.tx):
		t.bypassLinks()
	case p.holds(a):
	case a.way == published:
		// The node is given it by sendOwn, which may wait.
	default:
		p.cross(a.parcel)
	}
}

func (t *Topic) fitsLinks(tx []byte) bool { return len(tx) <= t.pubsub.settings.largestOnLinks() }

// tooOldForLinks reports whether validators have kept a link's message for so long that the node may not pass it on.
// It would still give it to a keeping peer, whose keeper.isOld then makes it history.
func (t *Topic) tooOldForLinks(a *arrival) bool {
	return time.Since(a.when.born) >= t.pubsub.settings.retention()
}
