package codedsub

import (
	"context"
	"time"

	pubsub "github.com/libp2p/go-libp2p-pubsub"

	"github.com/strokkur/strokkur"
)

// A node gives a new link all that it retains. What is too old to be the link's is history,
// which gossipsub would not have brought. So it must take nothing from anybody:
//
//   - Its acceptance is final, and it is delivered. But gossipsub is not given it, since old peers
//     could find it stale. They are owed the next current copy of its ID, so that is still relayed.
//   - Its refusal leaves no ruling, and counts in no score.
//   - The node relays it only if no linked peer could take it for current.

// history is the part of a ruling that only history has, until a current copy is accepted.
type history struct {
	// audience is the number of the newest subscription that was given it, or zero if there was none.
	audience uint64
	// validatorData is for newer subscriptions, which the current copy reaches without a validator.
	validatorData any
}

// judgeHistory returns the node's verdict, which is Accept only if it may relay the message.
func (p *presence) judgeHistory(ctx context.Context, a *arrival) strokkur.Verdict {
	ledger := p.topic.pubsub.ledger
	earlier, claimed, err := ledger.claim(ctx, a.key, a.way)
	defer ledger.release(claimed)
	if err != nil {
		return strokkur.Later
	}
	verdict := strokkur.Ignore
	if claimed != nil {
		verdict = p.judgeNewHistory(ctx, a)
	} else if earlier.isSent() && earlier.isOf(p.topic.rulingOn(a, stateHistory)) {
		// The host has rejoined, and its new node needs the message for later peers.
		strokkur.Prioritize(ctx, earlier.priority)
		a.notes.priority = earlier.priority
		p.keeper.noteTaken(&a.parcel)
		verdict = strokkur.Accept
	}
	if verdict == strokkur.Later || verdict == strokkur.Accept && p.mayRelayHistory(a) {
		return verdict
	}
	if verdict == strokkur.Accept {
		p.keeper.shelve(&a.parcel)
	}
	p.dismiss(a)
	if verdict == strokkur.Reject {
		return verdict
	}
	return strokkur.Ignore
}

// judgeNewHistory is for a message that the caller has claimed.
func (p *presence) judgeNewHistory(ctx context.Context, a *arrival) strokkur.Verdict {
	t, m := p.topic, a.message
	turn, outOfTurn := a.when.arrived, strokkur.Ignore
	if p.keeper != nil {
		turn, outOfTurn = time.Now(), strokkur.Later // A pool needs it all, so it waits for the sender's next window.
	}
	if p.isRepeat(a) {
		return strokkur.Ignore
	}
	if !p.senders.get(m.ReceivedFrom).historyIsJudged(turn) {
		return outOfTurn
	}
	if forged(m.Message) {
		p.reject(m, pubsub.RejectInvalidSignature) // No age explains that.
		return strokkur.Reject
	}
	verdict := t.validate(ctx, a)
	a.notes.tell(ctx)
	switch verdict {
	case strokkur.Accept:
		return p.acceptHistory(a)
	case strokkur.Later:
		t.record(a, verdict)
	}
	if verdict == strokkur.Reject && t.pubsub.bridge.defences.scores != nil {
		p.senders.rejectHistory(m.ReceivedFrom, turn)
	}
	return verdict
}

// acceptHistory returns Ignore if a publication was accepted meanwhile.
func (p *presence) acceptHistory(a *arrival) strokkur.Verdict {
	t := p.topic
	present := t.pubsub.audience.of(t.name)
	r := t.rulingOn(a, stateHistory)
	r.history = &history{validatorData: a.message.ValidatorData}
	if len(present) > 0 {
		r.history.audience = present[len(present)-1].number
	}
	_, stands := t.admit(p, a, r)
	if !stands {
		return strokkur.Ignore
	}
	shared := *a.message // A subscriber may change it, and the caller still reads the arrival's.
	for _, s := range present {
		s.offer(&shared)
	}
	p.provide(a.notes.provides) // The node may not be told of the acceptance.
	return strokkur.Accept
}

// mayRelayHistory is false if a link is older than the message. That peer would give it to old peers,
// and blame the host if it is stale. Without WithGossipSub, there are neither old peers nor scores.
// What is past the retention goes only to keeping peers, which take it for history on any link.
func (p *presence) mayRelayHistory(a *arrival) bool {
	if !p.topic.pubsub.settings.bridged || p.keeper.isOld(a.when.born, a.when.arrived) {
		return true
	}
	for id := range p.topic.roster.with(moved) {
		known := p.senders.get(id)
		if known.linkLasts() && known.link.carries(a.when.born) {
			return false
		}
	}
	return true
}

// heedHistory returns the verdict on a message, which is judge's unless its ID was accepted as history. The
// validators know such an ID, and may refuse it for that alone. So they see only what differs, and blame nobody.
func (p *PubSub) heedHistory(m *pubsub.Message, earlier ruling, judge func() strokkur.Verdict) strokkur.Verdict {
	if earlier.state != stateHistory {
		return judge()
	}
	encoded, _ := encode(m.Message) // It has been decoded or encoded before.
	if p.ledger.contentOf(encoded) == earlier.content {
		m.ValidatorData = earlier.history.validatorData
		return strokkur.Accept
	}
	verdict := judge()
	if verdict == strokkur.Reject {
		return strokkur.Ignore
	}
	return verdict
}

// deliverAfter gives a current copy to the subscriptions that were made after its history came, which may be
// nil. If all that were given that have ended, the newer ones replace them, and would repeat it.
func (t *Topic) deliverAfter(h *history, m *pubsub.Message) {
	if h == nil || h.audience == 0 {
		t.deliver(m)
		return
	}
	present := t.pubsub.audience.of(t.name)
	if len(present) == 0 || present[0].number > h.audience {
		return
	}
	for _, s := range present {
		if s.number > h.audience {
			s.offer(m)
		}
	}
}
