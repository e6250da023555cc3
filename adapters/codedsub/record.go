package codedsub

import (
	pubsub "github.com/libp2p/go-libp2p-pubsub"

	"github.com/strokkur/strokkur"
)

// judgement is what the validators have made of a message, whichever way it came.
type judgement struct {
	message *pubsub.Message
	parcel
	verdict strokkur.Verdict
	// overtakes says that the caller has not claimed the message.
	overtakes bool
	// These are as in a ruling.
	linkBrought, onNewLink, unsent bool
	// relay sees that gossipsub's peers get the message, if it is accepted.
	relay func()
}

// record keeps a verdict in the ledger, and ends the claim. If that is the message's first
// acceptance, it passes the message on and delivers it, and reports true. A validator call can outlast
// the presence in which it began, and even the handle, so this uses those of the moment.
func (t *Topic) record(j *judgement) (first bool) {
	ledger, joined, here := t.pubsub.ledger, t.current(), t.stay()
	accepted := j.verdict == strokkur.Accept
	r := ruling{
		verdict: j.verdict, linkBrought: j.linkBrought, onNewLink: j.onNewLink, unsent: accepted && j.unsent,
		priority: j.notes.priority, content: ledger.contentOf(j.tx),
	}
	away := here == nil || here.leaving.Load()
	if accepted && away && !joined.subscribed() {
		r.owed = j.message
	}
	keep := ledger.settle
	if j.overtakes {
		keep = ledger.overtake
	}
	stands := keep(j.key, r)
	if !accepted || !stands {
		return false
	}
	if here != nil && j.unsent {
		here.queue(j)
	}
	j.relay()
	joined.deliverOrOwe(j.message, r)
	switch {
	case here == nil:
	case j.linkBrought && !j.unsent:
		here.waiting.provide(j.notes.provides) // The node has them with the verdict.
	default:
		here.provide(j.notes.provides)
	}
	return true
}

// queue puts an accepted message in its backlog.
func (p *presence) queue(j *judgement) {
	waiting := j.parcel
	if j.message.ReceivedFrom == p.topic.pubsub.host.ID() {
		p.keep(&waiting)
	} else {
		p.cross(&waiting)
	}
}
