package codedsub

import (
	"context"
	"reflect"

	pubsub "github.com/libp2p/go-libp2p-pubsub"
	pb "github.com/libp2p/go-libp2p-pubsub/pb"
	"github.com/libp2p/go-libp2p/core/peer"
)

// A topic has one place in gossipsub's table of validators. Unless the topic is joined here, that is
// the program's to fill. While it is empty, codedsub's validator of the topic stands in, as one of
// gossipsub's default validators. A default one slows, reorders and throttles the messages of every
// topic, so a stand-in is listed only while gossipsub queues an RPC that has its topic's messages.

// listDefaults sets the default validators for some messages. It runs in the loop, so the table
// cannot change before gossipsub has queued them.
func (p *PubSub) listDefaults(messages []*pb.Message) {
	g := &p.bridge.validators
	g.lock.Lock()
	defer g.lock.Unlock()
	guarded := g.guardedTopics(messages)
	list := reflect.Zero(g.defaults.Type())
	for i := range g.hostDefaults.Len() {
		list = reflect.Append(list, p.yielding(g.hostDefaults.Index(i), guarded))
	}
	if len(g.standIns) > 0 {
		list = reflect.Append(list, g.forPublications)
	}
	for topic, how := range guarded {
		if how == byStandIn {
			list = reflect.Append(list, g.standIns[topic])
		}
	}
	g.defaults.Set(list)
}

// guarding is how gossipsub comes to call codedsub for a topic's message.
type guarding uint8

const (
	unguarded guarding = iota // it does not
	byStandIn                 // the topic is not joined, and a stand-in is among the default validators
	asJoined                  // codedsub has the topic's place in the table
)

// guardedTopics returns the guarding of the messages' topics. It needs the lock.
func (g *gossipValidators) guardedTopics(messages []*pb.Message) map[string]guarding {
	topics := map[string]guarding{}
	for _, m := range messages {
		topic := m.GetTopic()
		switch {
		case g.ours[topic]:
			topics[topic] = asJoined
		case g.needsStandIn(topic):
			topics[topic] = byStandIn
		}
	}
	return topics
}

// needsStandIn needs the lock.
func (g *gossipValidators) needsStandIn(topic string) bool {
	return g.standIns[topic].IsValid() && !g.has(topic)
}

// standingIn limits a validator to what peers send in one topic. An RPC can have several.
func (p *PubSub) standingIn(topic string, judge pubsub.ValidatorEx) pubsub.ValidatorEx {
	return func(ctx context.Context, from peer.ID, m *pubsub.Message) pubsub.ValidationResult {
		if m.GetTopic() != topic || from == p.host.ID() {
			return pubsub.ValidationAccept
		}
		return judge(ctx, from, m)
	}
}

// judgePublication stands in for what the host publishes on gossipsub, which passes through no RPC.
func (p *PubSub) judgePublication(ctx context.Context, from peer.ID, m *pubsub.Message) pubsub.ValidationResult {
	if from != p.host.ID() {
		return pubsub.ValidationAccept
	}
	table := &p.bridge.validators
	table.lock.Lock()
	needed := table.needsStandIn(m.GetTopic())
	table.lock.Unlock()
	if !needed {
		return pubsub.ValidationAccept
	}
	return p.judgeGossip(ctx, m, nil, nil)
}
