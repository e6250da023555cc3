package codedsub

import (
	"context"
	"errors"
	"slices"

	pubsub "github.com/libp2p/go-libp2p-pubsub"
	"github.com/libp2p/go-libp2p/core/peer"
)

// Publish is [Topic.Publish] on a topic, which it joins if need be.
func (p *PubSub) Publish(topic string, data []byte, options ...pubsub.PubOpt) error {
	return p.withHandle(topic, func(t *Topic) error { return t.Publish(context.Background(), data, options...) })
}

// Subscribe is [Topic.Subscribe] on a topic, which it joins if need be.
func (p *PubSub) Subscribe(topic string, options ...pubsub.SubOpt) (*Subscription, error) {
	var s *Subscription
	err := p.withHandle(topic, func(t *Topic) (err error) {
		s, err = t.Subscribe(options...)
		return err
	})
	return s, err
}

// withHandle makes a call on a topic's handle. If that was closing, which can take a minute, it joins again.
func (p *PubSub) withHandle(topic string, call func(*Topic) error) error {
	for {
		t, err := p.handle(topic)
		if err != nil {
			return err
		}
		err = call(t)
		if !errors.Is(err, pubsub.ErrTopicClosed) {
			return err
		}
	}
}

func (p *PubSub) handle(topic string) (*Topic, error) {
	p.joining.Lock()
	defer p.joining.Unlock()
	if t := p.topic(topic); t != nil {
		return t, nil
	}
	return p.join(topic, nil)
}

// ListPeers returns the connected peers that are in a topic, whether or not it has moved.
func (p *PubSub) ListPeers(topic string) []peer.ID {
	if t := p.topic(topic); t != nil {
		return t.ListPeers()
	}
	return p.bridge.gossip.ListPeers(topic)
}

// GetTopics returns the topics that have a subscription, here or on [PubSub.GossipSub].
func (p *PubSub) GetTopics() []string {
	topics := p.bridge.gossip.GetTopics()
	for _, t := range p.joined() {
		if p.audience.has(t.name) {
			topics = append(topics, t.name)
		}
	}
	slices.Sort(topics)
	return slices.Compact(topics)
}

// onGossip reports whether the program has taken a topic back to gossipsub, and subscribes or relays there.
func (p *PubSub) onGossip(topic string) bool {
	if p.topic(topic) != nil {
		return false
	}
	var relays bool
	p.bridge.call(func() { relays = p.bridge.relays[topic] > 0 })
	return relays || slices.Contains(p.bridge.gossip.GetTopics(), topic)
}

// BlacklistPeer drops all that a peer sends or has written, in every topic, and closes its links.
func (p *PubSub) BlacklistPeer(id peer.ID) {
	p.bridge.gossip.BlacklistPeer(id)
	for _, t := range p.joined() {
		t.review(id)
	}
}

// SetScoreParams sets the topic's part of gossipsub's scores, which count what
// peers send on links too. It fails without pubsub.WithPeerScore.
func (t *Topic) SetScoreParams(params *pubsub.TopicScoreParams) error {
	return t.gossip.SetScoreParams(params)
}
