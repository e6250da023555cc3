package codedsub

import (
	"context"
	"time"

	pubsub "github.com/libp2p/go-libp2p-pubsub"
	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/strokkur/strokkur"
	"github.com/strokkur/strokkur/internal/delivery/host"
)

// judge is the validator of the topic's node. It never returns Reject, for which
// the node would ban the peer. Gossipsub's scores decide that, if the host has any.
func (p *presence) judge(ctx context.Context, tx []byte, origin strokkur.Origin) strokkur.Verdict {
	if origin.Local {
		return p.judgeOwn(ctx, tx)
	}
	p.callsBegun.Add(1)
	defer p.callsEnded.Add(1)
	<-p.started
	_, arrived := timesOf(ctx)
	if verdict := p.listened(arrived); verdict != strokkur.Accept {
		return verdict
	}
	verdict := p.judgeCoded(ctx, tx, p.topic.names.peerOf(origin.Peer))
	switch {
	case verdict == strokkur.Reject:
		p.rejected.Add(1)
		return strokkur.Ignore
	case verdict == strokkur.Later && p.life.Err() != nil:
		return strokkur.Ignore // It would keep the node from closing. The next one can catch up on it.
	case verdict == strokkur.Accept:
		p.noteGiven()
	}
	return verdict
}

// timesOf returns when the transaction of a node's call entered the network, and when it came to the node.
func timesOf(ctx context.Context) (born, arrived time.Time) {
	now := time.Now()
	call := host.CallOf(ctx)
	if call == nil {
		return now, now
	}
	return now.Add(-call.Age), now.Add(-call.Waited)
}

// listened returns Accept if the host wants a message that came at some time. Links
// also bring messages to a host that only publishes, which may have no validator.
func (p *presence) listened(arrived time.Time) strokkur.Verdict {
	if p.relaying.Load() {
		return strokkur.Accept
	}
	idled := p.idled.Load()
	switch {
	case idled == nil:
		return strokkur.Ignore
	case !arrived.After(*idled):
		return strokkur.Accept
	case time.Since(*idled) < gossipMemory:
		return strokkur.Later // If the host subscribes again so soon, gossipsub would be offered the message.
	}
	return strokkur.Ignore
}

// judgeCoded takes a transaction from a link through gossipsub's steps.
func (p *presence) judgeCoded(ctx context.Context, tx []byte, from peer.ID) strokkur.Verdict {
	t, ledger := p.topic, p.topic.pubsub.ledger
	born, arrived := timesOf(ctx)
	m, err := t.decode(tx, from)
	if err != nil {
		_ = t.pubsub.bridge.gossip.PeerFeedback(t.name, from, pubsub.PeerFeedbackInvalidMessage) // It fails only once gossipsub has ended.
		return strokkur.Reject
	}
	vetted := p.vet(m, arrived)
	if vetted != strokkur.Accept {
		return vetted
	}
	k := t.keyOf(m)
	when := p.timingOf(m, k, born, arrived)
	a := &arrival{message: m, parcel: parcel{key: k, tx: tx}, way: when.way(), when: when, validator: p.validatorAt(arrived), holder: p}
	if a.way == caughtUp {
		p.want(&p.unconfirmed, m, !when.old())
	}
	earlier, claimed, err := ledger.claim(ctx, a.key, a.way)
	switch {
	case err != nil:
		return strokkur.Later
	case claimed:
		return p.judgeClaimed(ctx, a)
	case earlier.content != ledger.contentOf(tx) && forged(m.Message):
		return strokkur.Ignore
	}
	strokkur.Prioritize(ctx, earlier.priority)
	return t.takeCopy(a, earlier)
}

func (p *presence) timingOf(m *pubsub.Message, k key, born, arrived time.Time) timing {
	t, from := p.topic, p.senders.get(m.ReceivedFrom)
	// Gossipsub brings no copy of what it has seen, and nothing to a host that has stopped relaying.
	brings := from.overlaps && t.roster.shows(m.ReceivedFrom, gossiping) && !t.pubsub.bridge.sightings.has(m.ID)
	inTime := time.Since(arrived) < requestTime && p.relaying.Load()
	last := t.pubsub.ledger.find(k)
	repeated := last.provisional && last.verdict != strokkur.Accept
	return timing{
		born: born, arrived: arrived, opened: from.openedBy(arrived), askable: brings && inTime,
		repeated: repeated, reoffered: repeated && last.senders&t.pubsub.ledger.bitOf(m.ReceivedFrom) != 0,
	}
}

// judgeClaimed is for a message that the caller has claimed. It ends the claim.
func (p *presence) judgeClaimed(ctx context.Context, a *arrival) strokkur.Verdict {
	t, m := p.topic, a.message
	if forged(m.Message) {
		t.pubsub.ledger.settle(a.key, undecided) // The real message may yet come.
		p.reject(m, pubsub.RejectInvalidSignature)
		return strokkur.Reject
	}
	if m.GetFrom() == t.pubsub.host.ID() || p.deliveredBefore(m.ID) {
		// It is from before a restart, or only gossipsub remembers it. The peer is not to blame.
		r := t.rulingOn(a, strokkur.Ignore)
		r.provisional = true
		t.rule(a, r)
		return strokkur.Ignore
	}

	var verdict strokkur.Verdict
	if a.when.mayBeStale() {
		verdict = p.validateStale(ctx, a)
	} else {
		verdict = p.validateFresh(ctx, a)
	}
	a.notes.tell(ctx)
	t.record(a, verdict)
	return verdict
}

// validateFresh tells gossipsub of the call, and of any verdict but Accept.
func (p *presence) validateFresh(ctx context.Context, a *arrival) strokkur.Verdict {
	bridge := p.topic.pubsub.bridge
	// Gossipsub must not ask for the message, since it blames whoever answers if that is rejected.
	// But it also blames for each copy of what it has seen, and an overlap brings a second.
	if a.when.arrived.Sub(a.when.opened) >= overlapTime {
		bridge.seen.Add(a.message.ID)
	}
	bridge.tracer.ValidateMessage(a.message)
	verdict := p.topic.validate(ctx, a)
	if verdict == strokkur.Reject {
		p.reject(a.message, pubsub.RejectValidationFailed)
	} else if verdict != strokkur.Accept {
		bridge.tracer.RejectMessage(a.message, pubsub.RejectValidationIgnored)
	}
	return verdict
}

// validateStale leaves the score to gossipsub's own copy, if one comes.
func (p *presence) validateStale(ctx context.Context, a *arrival) strokkur.Verdict {
	verdict := p.topic.validate(ctx, a)
	if verdict != strokkur.Reject {
		return verdict
	}
	excused := a.excuse()
	if !excused {
		p.reject(a.message, pubsub.RejectValidationFailed)
	}
	return verdict
}

// vet returns Accept for a message that passes the host's defences and the topic's rules.
func (p *presence) vet(m *pubsub.Message, arrived time.Time) strokkur.Verdict {
	t, bridge, rules := p.topic, p.topic.pubsub.bridge, p.topic.pubsub.settings.messages
	if rules.checkSize(m.Message) != nil {
		return strokkur.Ignore
	}
	// As in gossipsub's queue, a message is safe from what its sender does after it has come.
	passedSince := !p.senders.get(m.ReceivedFrom).passed.Before(arrived)
	switch bridge.screen(m, passedSince) {
	case senderRefused:
		p.want(&p.refused, m, false)
		signal(t.roster.changed) // Its link may have to go.
		return strokkur.Ignore
	case authorRefused:
		return strokkur.Ignore
	}
	if fault := rules.fault(m.Message); fault != "" {
		p.reject(m, fault)
		return strokkur.Reject
	}
	return strokkur.Accept
}

// reject counts a message against its sender. It first notes whether that still passes, for the messages that wait.
func (p *presence) reject(m *pubsub.Message, reason string) {
	bridge, now := p.topic.pubsub.bridge, time.Now()
	if bridge.defences.scores != nil && bridge.hears(m.ReceivedFrom) {
		p.senders.pass(m.ReceivedFrom, now)
	}
	bridge.tracer.RejectMessage(m, reason)
}

// validatorAt returns the topic's validator, or else the one that it had at some time, or nil.
func (p *presence) validatorAt(arrived time.Time) *validator {
	if v := p.topic.pubsub.validator(p.topic.name); v != nil {
		p.lastValidator.Store(v)
		return v
	}
	last := p.lastValidator.Load()
	if last == nil || last.unregisteredBefore(arrived) {
		return nil
	}
	return last
}
