package codedsub

import (
	"cmp"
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
	verdict := p.listened(arrived)
	from, missed := p.topic.names.peerOf(origin.Peer), verdict == strokkur.Ignore
	switch {
	case missed && p.keeper == nil:
		p.noteMissed(tx, from) // Once the host is back, its origin's next offer would pass for current.
	case missed && !p.relaying():
		verdict = strokkur.Later // A pool needs it still, and the node would not bring it again.
	case verdict != strokkur.Later:
		verdict = p.judgeCoded(ctx, tx, from, missed)
	}
	switch {
	case verdict == strokkur.Reject:
		p.rejected.Add(1)
		return strokkur.Ignore
	case verdict == strokkur.Later && p.life.Err() != nil:
		return strokkur.Ignore // It would keep the node from closing.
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

// listened returns Accept if the host wants a message that came at some time. Links also bring
// messages to a host that only publishes, or is leaving, and that may have no validator. If it
// subscribes within gossipMemory, gossipsub might offer it those, so they wait for so long.
func (p *presence) listened(arrived time.Time) strokkur.Verdict {
	away := p.absence.Load()
	switch {
	case !p.awayAt(arrived):
		return strokkur.Accept
	case away.lasts() && time.Since(arrived) < gossipMemory:
		p.deferred.Store(new(time.Now()))
		return strokkur.Later
	case !away.lasts() && away.until.Sub(arrived) < gossipMemory:
		return strokkur.Accept
	}
	p.unheard.Store(new(time.Now()))
	return strokkur.Ignore
}

// judgeCoded takes a transaction from a link through gossipsub's steps. If the host has missed it, it is history.
func (p *presence) judgeCoded(ctx context.Context, tx []byte, from peer.ID, missed bool) strokkur.Verdict {
	t, ledger := p.topic, p.topic.pubsub.ledger
	born, arrived := timesOf(ctx)
	m, err := t.decode(tx, from)
	if err != nil {
		_ = t.pubsub.bridge.gossip.PeerFeedback(t.name, from, pubsub.PeerFeedbackInvalidMessage) // It fails only once gossipsub has ended.
		return strokkur.Reject
	}
	vetted := p.vet(m, born, arrived)
	if vetted != strokkur.Accept {
		return vetted
	}
	link := p.senders.get(from).linkAt(arrived)
	doubtful := born.Before(link.since) || arrived.Sub(link.opened) < newLinkTime || p.cameWhileAway(arrived)
	a := &arrival{
		message: m, parcel: parcel{key: t.keyOf(m), tx: tx}, way: streamed,
		when: timing{born, arrived, doubtful}, came: arrived, validator: p.validatorAt(arrived), holder: p,
	}
	switch before := ledger.find(ledger.keyOfCopy(t.name, tx, from)); {
	case before.state == stateDismissed:
		return p.dismiss(a) // This renews the dismissal, since a keeping origin's offers can outlast it.
	case before.state == stateMissed && p.isOfThisStay(before):
		p.noteMissed(tx, from)
		return strokkur.Ignore
	case before.state == stateMissed:
		missed = true // It came in an earlier stay, however new its origin makes it look.
	}
	onlyForPool := missed || p.keeper.isOld(born, arrived) || p.lacksOwn(a)
	if onlyForPool || !link.carries(born) {
		if !onlyForPool {
			p.want(m, born)
		}
		a.way = caughtUp
		return p.judgeHistory(ctx, a)
	}
	p.reopen(a)
	earlier, claimed, err := ledger.claim(ctx, a.key, a.way)
	defer ledger.release(claimed)
	switch {
	case err != nil:
		return strokkur.Later
	case claimed != nil:
		return p.judgeClaimed(ctx, a)
	}
	strokkur.Prioritize(ctx, earlier.priority)
	return p.takeCopy(a, earlier)
}

func (p *presence) isOfThisStay(r ruling) bool {
	return p.topic.pubsub.ledger.age(r) <= time.Since(p.began)
}

// lacksOwn reports whether a message is a keeping host's own from before a restart. Gossipsub would not bring that.
func (p *presence) lacksOwn(a *arrival) bool {
	if p.keeper == nil || a.message.GetFrom() != p.topic.pubsub.host.ID() {
		return false
	}
	_, known := p.keeper.find(a.key)
	return !known
}

// dismiss ignores a copy, in any stay, until a TTL after its last offer. It makes no ruling on its ID. An origin offers
// an unconfirmed transaction again and again, each time as if it were new, and that can outlast the memory of the ID.
func (p *presence) dismiss(a *arrival) strokkur.Verdict {
	ledger := p.topic.pubsub.ledger
	ledger.rule(ledger.keyOfCopy(p.topic.name, a.tx, a.message.ReceivedFrom), ruling{state: stateDismissed})
	return strokkur.Ignore
}

// noteMissed is dismiss for a copy that came while the host was away. The next stay takes that for history.
func (p *presence) noteMissed(tx []byte, from peer.ID) {
	ledger := p.topic.pubsub.ledger
	k := ledger.keyOfCopy(p.topic.name, tx, from)
	ledger.rule(k, ruling{state: cmp.Or(ledger.find(k).state, stateMissed)})
}

// judgeClaimed is for a message that the caller has claimed.
func (p *presence) judgeClaimed(ctx context.Context, a *arrival) strokkur.Verdict {
	m := a.message
	if forged(m.Message) {
		p.reject(m, pubsub.RejectInvalidSignature) // It leaves no ruling, since the real message may yet come.
		return strokkur.Reject
	}
	if p.isRepeat(a) {
		return p.dismiss(a)
	}
	if a.when.doubtful {
		return p.judgeDoubtful(ctx, a)
	}
	verdict := p.validateFresh(ctx, a)
	a.notes.tell(ctx)
	return p.conclude(a, verdict)
}

// conclude records the validators' verdict on a link's copy, and returns the verdict for the node.
func (p *presence) conclude(a *arrival, verdict strokkur.Verdict) strokkur.Verdict {
	t := p.topic
	t.record(a, verdict)
	r := t.pubsub.ledger.find(a.key)
	if verdict == strokkur.Accept && r.isAccepted() && !r.isOf(t.rulingOn(a, r.state)) {
		// A publication was admitted during the call. Evict and Included would take only that one from the node.
		return p.dismiss(a)
	}
	return verdict
}

// validateFresh tells gossipsub of the call, and of any verdict but Accept.
func (p *presence) validateFresh(ctx context.Context, a *arrival) strokkur.Verdict {
	bridge := p.topic.pubsub.bridge
	// Gossipsub must not ask for the message, since it blames whoever answers if that is rejected.
	// But it also blames for each copy of what it has seen, and an overlap brings a second.
	link := p.senders.get(a.message.ReceivedFrom).linkAt(a.when.arrived)
	if a.when.arrived.Sub(link.opened) >= bridge.overlap {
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

// judgeDoubtful leaves a refusal to gossipsub's own copy, if one comes.
func (p *presence) judgeDoubtful(ctx context.Context, a *arrival) strokkur.Verdict {
	t := p.topic
	verdict := t.validate(ctx, a)
	a.notes.tell(ctx)
	excused := verdict == strokkur.Reject && a.excuse()
	if excused || verdict == strokkur.Ignore {
		p.dismiss(a)
		return verdict
	}
	if verdict == strokkur.Reject {
		p.reject(a.message, pubsub.RejectValidationFailed)
	}
	return p.conclude(a, verdict)
}

// vet returns Accept for a message that passes the host's defences and the topic's rules.
func (p *presence) vet(m *pubsub.Message, born, arrived time.Time) strokkur.Verdict {
	t, bridge, rules := p.topic, p.topic.pubsub.bridge, p.topic.pubsub.settings.messages
	if rules.checkSize(m.Message) != nil {
		return strokkur.Ignore
	}
	// As in gossipsub's queue, a message is safe from what its sender does after it has come.
	passedSince := !p.senders.get(m.ReceivedFrom).passed.Before(arrived)
	switch bridge.screen(m, passedSince) {
	case senderRefused:
		signal(t.roster.changed) // Its link may have to go.
		if p.keeper.isOld(born, arrived) {
			return strokkur.Later // Gossipsub cannot bring it. The node will give this copy up, and pull another.
		}
		p.want(m, born)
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
