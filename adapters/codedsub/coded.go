package codedsub

import (
	"context"

	pubsub "github.com/libp2p/go-libp2p-pubsub"
	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/strokkur/strokkur"
)

// judge is the validator of the topic's node. It never returns Reject, for which
// the node would ban the peer. Gossipsub's scores decide that, if the host has any.
func (p *presence) judge(ctx context.Context, tx []byte, origin strokkur.Origin) strokkur.Verdict {
	if origin.Local {
		return p.judgeOwn(ctx, tx)
	}
	<-p.started
	if p.leaving.Load() {
		return strokkur.Later // A verdict would keep the message from the host's next subscription.
	}
	relaying := p.topic.relaying.Load()
	if !relaying && p.justIdled() {
		return strokkur.Later // It may have come before, and would still be in gossipsub's queue.
	}
	if !relaying {
		return strokkur.Ignore // Gossipsub would not have been sent it, and the host may have no validator.
	}
	verdict := p.judgeCoded(ctx, tx, p.topic.names.peerOf(origin.Peer))
	if verdict == strokkur.Reject {
		p.rejected.Add(1)
		return strokkur.Ignore
	}
	return verdict
}

// arrival is a message that a link has brought.
type arrival struct {
	message *pubsub.Message
	parcel
	phase linkPhase // of that link, when the node asked for the verdict
}

// judgeCoded takes a transaction from a link through gossipsub's steps, and
// delivers its message if that is new and accepted.
func (p *presence) judgeCoded(ctx context.Context, tx []byte, from peer.ID) strokkur.Verdict {
	t := p.topic
	m, err := t.decode(tx, from)
	if err != nil {
		_ = t.pubsub.bridge.gossip.PeerFeedback(t.name, from, pubsub.PeerFeedbackInvalidMessage) // It fails only once gossipsub has ended.
		return strokkur.Reject
	}
	vetted := p.vet(m)
	if vetted != strokkur.Accept {
		return vetted
	}
	a := arrival{message: m, parcel: parcel{key: t.keyOf(m), tx: tx}, phase: p.openings.phase(from)}
	earlier, claimed, err := t.pubsub.ledger.claim(ctx, a.key, false)
	if err != nil {
		return strokkur.Later
	}
	if !claimed {
		return p.judgeCopy(ctx, a, earlier)
	}
	return p.judgeClaimed(ctx, a)
}

// judgeCopy is for a message whose ID has a ruling. It calls no validator.
func (p *presence) judgeCopy(ctx context.Context, a arrival, earlier ruling) strokkur.Verdict {
	bridge, ledger := p.topic.pubsub.bridge, p.topic.pubsub.ledger
	if earlier.content != ledger.contentOf(a.tx) {
		// It is another author's. A new link's may be as old as the one that was judged.
		if earlier.onNewLink && !a.phase.isNew() && !forged(a.message.Message) {
			p.topic.release(a.message.ID)
		}
		return strokkur.Ignore
	}
	ledger.markBrought(a.key)
	strokkur.Prioritize(ctx, earlier.priority)
	if a.phase == established && !earlier.linkBrought {
		bridge.tracer.DuplicateMessage(a.message)
	}
	return earlier.verdict
}

// judgeClaimed is for a message that the caller has claimed. It ends the claim.
func (p *presence) judgeClaimed(ctx context.Context, a arrival) strokkur.Verdict {
	t, m := p.topic, a.message
	bridge, ledger := t.pubsub.bridge, t.pubsub.ledger
	if forged(m.Message) {
		ledger.settle(a.key, undecided) // The real message may yet come.
		bridge.tracer.RejectMessage(m, pubsub.RejectInvalidSignature)
		return strokkur.Reject
	}
	if m.GetFrom() == t.pubsub.host.ID() || bridge.deliveries.before(m.ID, p.began) {
		// It is from before a restart, or from before this stay, when gossipsub may have had the topic.
		// The peer is not to blame. A ruling would hide a later publication that gossipsub takes.
		ledger.settle(a.key, undecided)
		return strokkur.Ignore
	}

	validate := p.validateTraced
	if a.phase.isNew() {
		validate = p.validateOnNewLink
	}
	verdict, said := validate(ctx, a)
	said.tell(ctx)
	a.notes = said
	relay := func() { t.spread(m) }
	if verdict == strokkur.Accept && p.awaitsGossip(a) {
		p.withheld.add(m) // Before record, since gossipsub's copy may be waiting for the ruling.
		relay = func() {}
	}
	t.record(&judgement{
		message: m, parcel: a.parcel, verdict: verdict, relay: relay,
		linkBrought: true,
		onNewLink:   a.phase.isNew(),
		unsent:      t.stay() != p, // The node that asked has gone, and the next may never be brought it.
	})
	return verdict
}

// awaitsGossip reports whether gossipsub is still to bring its own copy, if the message is fresh.
// It takes no copy of what it has seen, as in the host's last stay in the topic.
func (p *presence) awaitsGossip(a arrival) bool {
	t, m := p.topic, a.message
	return a.phase == catchingUp && t.roster.shows(m.ReceivedFrom, gossiping) && !t.pubsub.bridge.seen.Has(m.ID)
}

// vet returns Accept for a message that passes the host's defences and the topic's rules.
func (p *presence) vet(m *pubsub.Message) strokkur.Verdict {
	t, bridge, rules := p.topic, p.topic.pubsub.bridge, p.topic.pubsub.settings.messages
	if rules.checkSize(m.Message) != nil {
		return strokkur.Ignore
	}
	switch bridge.screen(m) {
	case senderRefused:
		p.refused.add(wanted{id: bridge.ids.ID(m), size: sizeInRPC(m.Message)})
		signal(t.roster.changed) // Its link may have to go.
		return strokkur.Ignore
	case authorRefused:
		return strokkur.Ignore
	}
	if fault := rules.fault(m.Message); fault != "" {
		bridge.tracer.RejectMessage(m, fault)
		return strokkur.Reject
	}
	return strokkur.Accept
}

// validateTraced tells gossipsub of the call, and of any verdict but Accept.
func (p *presence) validateTraced(ctx context.Context, a arrival) (strokkur.Verdict, notes) {
	t, bridge, m := p.topic, p.topic.pubsub.bridge, a.message
	// Gossipsub blames a peer for each copy of a rejected message that it has seen.
	if a.phase == established {
		bridge.seen.Add(m.ID)
	}
	bridge.tracer.ValidateMessage(m)
	verdict, said := t.validate(ctx, m)
	if verdict == strokkur.Reject {
		bridge.tracer.RejectMessage(m, pubsub.RejectValidationFailed)
	} else if verdict != strokkur.Accept {
		bridge.tracer.RejectMessage(m, pubsub.RejectValidationIgnored)
	}
	return verdict, said
}

// validateOnNewLink leaves the score to gossipsub's own copy, if one comes.
func (p *presence) validateOnNewLink(ctx context.Context, a arrival) (strokkur.Verdict, notes) {
	m := a.message
	verdict, said := p.topic.validate(ctx, m)
	if verdict != strokkur.Reject {
		return verdict, said
	}
	excused := p.openings.excuse(m.ReceivedFrom)
	if !excused {
		p.topic.pubsub.bridge.tracer.RejectMessage(m, pubsub.RejectValidationFailed)
	}
	return verdict, said
}
