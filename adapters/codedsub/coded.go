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

// judgeCoded takes a transaction from a link through gossipsub's steps, and
// delivers its message if that is new and accepted.
func (p *presence) judgeCoded(ctx context.Context, tx []byte, from peer.ID) strokkur.Verdict {
	t, bridge, ledger := p.topic, p.topic.pubsub.bridge, p.topic.pubsub.ledger
	m, err := t.decode(tx, from)
	if err != nil {
		_ = bridge.gossip.PeerFeedback(t.name, from, pubsub.PeerFeedbackInvalidMessage) // It fails only once gossipsub has ended.
		return strokkur.Reject
	}
	vetted := p.vet(m)
	if vetted != strokkur.Accept {
		return vetted
	}
	isNew, overlaps := p.openings.find(from)
	k, content := t.keyOf(m), ledger.contentOf(tx)
	earlier, claimed, err := ledger.claim(ctx, k, false)
	switch {
	case err != nil:
		return strokkur.Later
	case !claimed && earlier.content != content:
		return strokkur.Ignore
	case !claimed:
		ledger.markBrought(k)
		strokkur.Prioritize(ctx, earlier.priority)
		if !isNew && !earlier.linkBrought && !p.openings.doubles(from) {
			bridge.tracer.DuplicateMessage(m)
		}
		return earlier.verdict
	case forged(m.Message):
		ledger.settle(k, undecided) // The real message may yet come.
		bridge.tracer.RejectMessage(m, pubsub.RejectInvalidSignature)
		return strokkur.Reject
	case m.GetFrom() == t.pubsub.host.ID(), isNew && bridge.delivered.Has(m.ID):
		// It is from before a restart, or from before the topic was joined here. The peer is not to blame.
		ledger.settle(k, ruling{verdict: strokkur.Ignore, content: content})
		return strokkur.Ignore
	}

	validate := p.validateTraced
	if isNew {
		validate = p.validateOnNewLink
	}
	verdict, said := validate(ctx, m)
	said.tell(ctx)
	// Gossipsub takes no copy of what it has seen, as in the host's last stay in the topic.
	awaitsGossip := overlaps && t.roster.shows(from, gossiping) && !bridge.seen.Has(m.ID)
	if verdict == strokkur.Accept && awaitsGossip {
		p.withheld.add(m) // First, since gossipsub's copy may be waiting for the ruling.
	}
	t.record(&judgement{
		message: m, parcel: parcel{key: k, tx: tx, notes: said}, verdict: verdict,
		linkBrought: true,
		onNewLink:   isNew,
		unsent:      t.stay() != p, // The node that asked has gone, and the next may never be brought it.
		relay: func() {
			if !awaitsGossip {
				t.spread(m)
			}
		},
	})
	return verdict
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
func (p *presence) validateTraced(ctx context.Context, m *pubsub.Message) (strokkur.Verdict, notes) {
	t, bridge := p.topic, p.topic.pubsub.bridge
	// Gossipsub blames a peer for each copy of a rejected message that it has seen.
	if !p.openings.doubles(m.ReceivedFrom) {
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
func (p *presence) validateOnNewLink(ctx context.Context, m *pubsub.Message) (strokkur.Verdict, notes) {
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
