package codedsub

import (
	pubsub "github.com/libp2p/go-libp2p-pubsub"
)

// Gossipsub's deprecated Subscribe works on a topic that is joined here. Such a subscription is
// beside codedsub's own, and gossipsub gives it only the messages that it has brought itself.

// notifyBeside gives those subscriptions any other message, as gossipsub would. It runs in the loop.
func (t *Topic) notifyBeside(relayed *pubsub.Message, validatorData any) {
	b := t.pubsub.bridge
	if len(b.subscriptions[t.name]) == 0 {
		return
	}
	m := forGossip(relayed)
	m.ValidatorData = validatorData
	for s := range b.subscriptions[t.name] {
		r := readerOf(s)
		filter, unread := read[func(*pubsub.Message) bool](r, "filter"), read[chan *pubsub.Message](r, "ch")
		if r.err != nil {
			t.log.Error("cannot deliver to a subscription on gossipsub", "error", r.err)
			return
		}
		if filter != nil && !filter(m) {
			continue
		}
		select {
		case unread <- m:
		default:
			b.tracer.UndeliverableMessage(m)
		}
	}
}

// subscribedBeside reports whether a joined topic has such a subscription. It runs in the loop.
func (p *PubSub) subscribedBeside(topic string) bool {
	return p.topic(topic) != nil && len(p.bridge.subscriptions[topic]) > 0
}
