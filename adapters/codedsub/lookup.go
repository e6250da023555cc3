package codedsub

import (
	"cmp"
	"context"
	"errors"
	"time"

	pubsub "github.com/libp2p/go-libp2p-pubsub"
	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/strokkur/strokkur"
)

// WayGossiped is the way of a message that gossipsub has brought.
const WayGossiped strokkur.Way = "gossiped"

// Record is what a topic knows of one message. Its fields are those of [strokkur.Record].
// All but State may be zero for a message that the links have not carried.
type Record struct {
	State    strokkur.State
	Priority uint64
	Came     time.Time
	// Peer is empty unless a link brought the message.
	Peer peer.ID
	Way  strokkur.Way

	// Only linked peers confirm a message.
	Own, Confirmed, Abandoned bool
	ConfirmedBy               []peer.ID
}

// Lookup says what the topic knows of a message. It remembers one for [WithSeenMessagesTTL], while the host
// is in the topic. With [WithKeepUntilEvicted], it does so while the host holds it, and for an hour after.
func (t *Topic) Lookup(ctx context.Context, m *pubsub.Message) (Record, error) {
	here, named, err := t.identify(m)
	if here == nil {
		return Record{State: strokkur.StateUnknown}, err
	}
	c := here.locate(named)
	waiting := t.pubsub.underWay.find(c.key, stage.isAcceptedPublication) // Before the node, to which it may pass meanwhile.
	if waiting != nil {
		return Record{State: strokkur.StateAccepted, Priority: waiting.priority(), Way: strokkur.WaySubmitted, Own: true}, nil
	}
	known, err := here.node.Lookup(ctx, c.tx)
	if err != nil && t.fitsLinks(c.tx) {
		return Record{}, err
	}
	r := Record{
		State: cmp.Or(here.stateOf(c.key, known.State), strokkur.StateUnknown), Priority: known.Priority, Came: known.Came,
		Peer: t.names.peerOf(known.Peer), Way: known.Way,
	}
	if here.cameByGossip(c.key) { // The node takes those for its own.
		r.Way = WayGossiped
		r.Peer = ""
		return r, nil
	}
	r.Own = known.Own
	r.Confirmed = known.Confirmed
	r.Abandoned = known.Abandoned
	r.ConfirmedBy = mapped(known.ConfirmedBy, t.names.peerOf)
	return r, nil
}

// stateOf corrects the node's state of a message. The node is told of no rejection, and of gossipsub's messages only late.
func (p *presence) stateOf(k key, atNode strokkur.State) strokkur.State {
	kept, known := p.keeper.find(k)
	switch r := p.topic.pubsub.ledger.find(k); {
	case known:
		return kept.state
	case atNode == strokkur.StateIncluded:
		return atNode
	case r.isEvicted():
		return strokkur.StateEvicted
	case r.isAccepted():
		return strokkur.StateAccepted
	case r.state == stateRejected:
		return strokkur.StateRejected
	case r.state == stateIgnored, r.state == stateBatched, r.state == stateLeftToGossip:
		return strokkur.StateIgnored
	case p.waiting.has(k):
		return strokkur.StateLater
	}
	return atNode
}

func (p *presence) cameByGossip(k key) bool {
	kept, _ := p.keeper.find(k)
	return kept.gossiped || p.topic.pubsub.ledger.find(k).way == gossiped
}

// Await returns nil once linked peers have confirmed a message that the host has published, or the host has said
// that it is in a block. The topic's validator and subscriptions are given that message. Await fails with
// [strokkur.ErrAbandoned] if the links have given the message up, and with [strokkur.ErrNotSubmitted] if it is not
// the host's own, or they never took it. With no link it waits until ctx ends. But with [WithGossipSub], links
// never take a message that has waited 2 s for one, and Await fails when they next drop such messages.
// A peer that has had the ID first, from another publication or by gossipsub, may never confirm this
// one. So Await can fail for a message that has arrived, above all at a host with one link.
func (t *Topic) Await(ctx context.Context, m *pubsub.Message) error {
	here, named, err := t.identify(m)
	if here == nil {
		return cmp.Or(err, strokkur.ErrNotSubmitted)
	}
	underWay := &t.pubsub.underWay
	for p := underWay.find(named.key, stage.isPublished); p != nil; p = underWay.find(named.key, stage.isPublished) {
		select {
		case <-p.life.Done():
		case <-ctx.Done():
			return ctx.Err()
		}
		if errors.Is(context.Cause(p.life), errIncluded) {
			return nil
		}
	}
	c := here.locate(named)
	if here.life.Err() != nil || !t.fitsLinks(c.tx) || here.cameByGossip(c.key) {
		return strokkur.ErrNotSubmitted
	}
	return here.node.Await(ctx, c.tx)
}
