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
//  2. An ID is delivered once: at its first acceptance or, if that is provisional and finds
//     the host only relaying, when it is confirmed.
//  3. An acceptance gives the message to both sides, gossipsub and the node. Where links
//     cannot carry it, gossipsub serves the linked peers too.
//  4. Catching up hides nothing. Its rulings are provisional: gossipsub is not told of them,
//     and a copy that comes any other way is judged again if it was refused, and confirmed if not.
//  5. Leaving cancels nothing. What came while the host was in the topic is judged, and the verdict
//     goes to the handle, the node and the subscriptions that there are by then.

// way is how a message has come.
type way uint8

const (
	published way = iota // by the host itself
	gossiped
	streamed // by a link, as gossipsub would have brought it
	caughtUp // by a link, and perhaps too old for gossipsub to have brought it
)

// arrival is one copy of a message.
type arrival struct {
	message *pubsub.Message
	parcel
	// way does not change once the arrival is made.
	way way
	// when is zero unless a link has brought it.
	when timing
	// validator is the one that the topic had when the message came. It judges if the topic has none by now.
	validator *validator
	// holder is the stay whose node has this copy, or nil.
	holder *presence
	// inGossip says that gossipsub waits for the verdict, and will relay this copy if that is Accept.
	inGossip bool
	// overtakes says that the message has not been claimed for this copy.
	overtakes bool
}

// record keeps the validators' verdict, ends the claim, and acts on an acceptance.
func (t *Topic) record(a *arrival, verdict strokkur.Verdict) {
	switch {
	case verdict != strokkur.Accept:
		r := t.rulingOn(a, verdict)
		r.provisional = a.mayBeStale()
		t.rule(a, r)
	case a.awaitsConfirmation():
		t.acceptProvisionally(a)
	default:
		t.accept(a)
	}
}

// mayBeStale is false for what no link has brought.
func (a *arrival) mayBeStale() bool {
	return (a.way == streamed || a.way == caughtUp) && a.when.mayBeStale()
}

// awaitsConfirmation is false for a recent message whose validator call has outlasted confirmRecent.
func (a *arrival) awaitsConfirmation() bool {
	return a.way == caughtUp && (a.holder.relaying.Load() || a.when.old())
}

// rulingOn returns a final ruling, which is not kept yet.
func (t *Topic) rulingOn(a *arrival, verdict strokkur.Verdict) ruling {
	ledger := t.pubsub.ledger
	return ruling{
		verdict: verdict, priority: a.notes.priority,
		content: ledger.contentOf(a.tx), senders: ledger.bitOf(a.message.ReceivedFrom),
	}
}

// rule keeps a ruling, and ends the arrival's claim if it has one.
func (t *Topic) rule(a *arrival, r ruling) (replaced ruling, stands bool) {
	if a.overtakes {
		return t.pubsub.ledger.overtake(a.key, r)
	}
	return t.pubsub.ledger.settle(a.key, r)
}

// accept gives a message to the node, to gossipsub and to the subscriptions.
func (t *Topic) accept(a *arrival) {
	here := t.stay()
	r := t.rulingOn(a, strokkur.Accept)
	r.unsent = !here.holds(a) && !a.message.Local
	replaced, stands := t.rule(a, r)
	if !stands {
		t.confirm(a, a.message) // A publication and a copy were judged at once.
		return
	}
	switch {
	case here == nil:
	case !here.holds(a):
		here.queue(a)
	case t.tooOldForLinks(a):
		t.current().bypassLinks()
	}
	t.relay(a, a.message, replaced)
	t.deliver(a.message)
	here.wakeDependants(a)
}

// acceptProvisionally gives a message only to the subscriptions, and keeps it for confirm.
func (t *Topic) acceptProvisionally(a *arrival) {
	here := t.stay()
	original := forGossip(a.message)
	original.ValidatorData = a.message.ValidatorData
	t.pubsub.ledger.keepOriginal(a.key, original)

	r := t.rulingOn(a, strokkur.Accept)
	r.provisional = true
	r.unsent = !here.holds(a)
	r.undelivered = here != nil && here.relaying.Load() && !t.pubsub.audience.has(t.name)
	_, stands := t.rule(a, r)
	if !stands {
		return
	}
	if !r.undelivered {
		t.deliver(a.message)
	}
	here.wakeDependants(a)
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

// takeCopy is for a peer's message whose ID has a ruling that stands. It calls no validator.
func (t *Topic) takeCopy(a *arrival, r ruling) strokkur.Verdict {
	ledger := t.pubsub.ledger
	if r.verdict == strokkur.Accept && a.way != caughtUp {
		t.confirm(a, t.validated(a, r))
	}
	if r.content != ledger.contentOf(a.tx) {
		return strokkur.Ignore // Nobody has validated it, so it must not be relayed.
	}
	if t.stay().holds(a) {
		ledger.markSent(a.key)
	}
	if r.verdict == strokkur.Reject && a.way != caughtUp {
		t.blameForCopy(a)
	}
	return r.verdict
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

// excuse reports whether a rejected copy goes unscored, since it may be stale.
func (a *arrival) excuse() bool {
	if !a.mayBeStale() {
		return false
	}
	return a.holder.senders.excuse(a.message.ReceivedFrom, a.when.arrived)
}

// validated returns the message that a ruling has accepted, or nil if that is not at hand. It
// differs from the arrival's if two authors have published one ID.
func (t *Topic) validated(a *arrival, r ruling) *pubsub.Message {
	if r.content == t.pubsub.ledger.contentOf(a.tx) {
		return a.message
	}
	return t.pubsub.ledger.original(a.key)
}

// confirm is for an arrival that is current. It relays m, if the host has only caught up on that.
func (t *Topic) confirm(a *arrival, m *pubsub.Message) {
	if m == nil {
		return
	}
	original := t.pubsub.ledger.original(a.key) // It has the validator's data.
	was, confirmed := t.pubsub.ledger.confirm(a.key)
	if !confirmed {
		return
	}
	t.relay(a, m, was)
	if was.undelivered && original != nil {
		t.deliver(original)
	}
}

// relay sees that gossipsub's peers get m, whose ruling replaces another, or the zero ruling.
func (t *Topic) relay(a *arrival, m *pubsub.Message, replaced ruling) {
	if replaced.provisional && !t.pubsub.bridge.deliveries.has(m.ID) {
		// Links do not carry a message twice. Linked peers that have caught up on it too
		// request gossipsub's copy, but only for a while.
		if t.pubsub.ledger.age(replaced) >= requestTime || replaced.unsent {
			t.current().bypassLinks()
		}
	}
	if a.inGossip && m == a.message {
		t.creditLinks(m)
	} else {
		t.spread(m)
	}
}

// queue has an accepted message wait for the node, or leaves it to gossipsub if it is too large for links.
func (p *presence) queue(a *arrival) {
	t := p.topic
	waiting := a.parcel
	switch {
	case a.message.Local:
	case !t.fitsLinks(a.tx):
		t.bypassLinks()
	case a.way == published:
		p.keep(&waiting)
	default:
		p.cross(&waiting)
	}
}

func (t *Topic) fitsLinks(tx []byte) bool { return len(tx) <= t.pubsub.settings.largestOnLinks() }

// tooOldForLinks reports whether validators have kept a link's message for so long that the node may not pass it on.
func (t *Topic) tooOldForLinks(a *arrival) bool {
	return a.way != published && time.Since(a.when.born) >= t.pubsub.settings.retention()
}
