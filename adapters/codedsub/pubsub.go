// Package codedsub carries go-libp2p-pubsub topics with Strokkur, on the libp2p
// host that a program already runs. Its methods are that library's, and take its
// messages, validators and options. docs/libp2p.md says what differs.
//
// Each topic is a Strokkur node of its own, whose links are streams on the
// host's connections. Gossipsub serves every peer that has no link. With
// [WithGossipSub], that includes the peers that have only gossipsub.
package codedsub

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"sync"

	pubsub "github.com/libp2p/go-libp2p-pubsub"
	"github.com/libp2p/go-libp2p/core/event"
	"github.com/libp2p/go-libp2p/core/host"
	"github.com/libp2p/go-libp2p/core/peer"
	"golang.org/x/sync/errgroup"
)

// maxTopics bounds the topics that are joined. Each is a protocol of the host,
// and a peer remembers at most 128 of those.
const maxTopics = 32

var errClosed = errors.New("codedsub is closed")

// PubSub is a host's topics. Its methods are safe for concurrent use.
type PubSub struct {
	host     host.Host
	settings settings
	author   *author
	bridge   *bridge
	ledger   *ledger
	answers  *answers
	audience audience
	underWay underWay
	defaults []*validator // for every topic
	// lingering ends the stays in topics that the host has left.
	lingering errgroup.Group

	life    context.Context
	end     context.CancelCauseFunc
	stopped chan struct{}

	joining     sync.Mutex // makes one step of finding a topic and joining it
	registering sync.Mutex // orders the changes to gossipsub's validators

	mu         sync.RWMutex // never held during a call to gossipsub
	topics     map[string]*Topic
	stays      map[string]*presence // by topic, which may be closed; each changes only under its phase lock
	validators map[string]*validator
}

// New starts codedsub on a host. It opens no port and dials nobody. It runs
// until ctx ends or Close is called.
func New(ctx context.Context, h host.Host, options ...Option) (*PubSub, error) {
	p := &PubSub{
		host: h, settings: defaultSettings(), stopped: make(chan struct{}),
		topics: map[string]*Topic{}, stays: map[string]*presence{}, validators: map[string]*validator{},
	}
	p.audience.byTopic = map[string][]*Subscription{}
	p.lingering.SetLimit(maxLingering)
	for _, option := range options {
		option(&p.settings)
	}
	p.life, p.end = context.WithCancelCause(ctx)
	if err := p.start(); err != nil {
		p.end(err)
		if p.bridge != nil {
			p.bridge.end()
		}
		return nil, fmt.Errorf("codedsub: %w", err)
	}
	return p, nil
}

func (p *PubSub) start() error {
	if err := p.settings.check(); err != nil {
		return err
	}
	if err := p.startBridge(); err != nil {
		return err
	}
	// The types are EventBus's way to name several kinds of event.
	events, err := p.host.EventBus().Subscribe([]any{
		new(event.EvtPeerIdentificationCompleted), new(event.EvtPeerProtocolsUpdated), new(event.EvtPeerConnectednessChanged),
	})
	if err == nil {
		go p.run(events)
	}
	return err
}

func (p *PubSub) run(events event.Subscription) {
	defer close(p.stopped)
	defer p.bridge.end()
	var workers sync.WaitGroup
	if p.settings.maxUpload > 0 {
		workers.Go(p.shareUpload)
	}
	p.followPeers(events)
	_ = events.Close() // It cannot fail.
	for _, t := range p.joined() {
		workers.Go(t.shut)
	}
	workers.Wait()
	_ = p.lingering.Wait() // None fails.
}

// followPeers returns when the PubSub ends.
func (p *PubSub) followPeers(events event.Subscription) {
	for {
		var changed peer.ID
		select {
		case <-p.life.Done():
			return
		case e := <-events.Out():
			switch e := e.(type) {
			case event.EvtPeerIdentificationCompleted:
				changed = e.Peer
			case event.EvtPeerProtocolsUpdated:
				changed = e.Peer
			case event.EvtPeerConnectednessChanged:
				changed = e.Peer
			}
		}
		for _, t := range p.joined() {
			t.review(changed)
		}
	}
}

// Close ends every topic, and the gossipsub of [WithGossipSub], and returns when
// the topics have stopped. It leaves the host running. Each topic first sends
// what it has published or holds, as in [Topic.Close]. A validator that ignores its context
// can add five seconds.
func (p *PubSub) Close() error {
	p.end(errClosed)
	<-p.stopped
	return nil
}

// GossipSub returns the gossipsub of [WithGossipSub], for the topics that stay
// there. Without that option it is nil.
func (p *PubSub) GossipSub() *pubsub.PubSub {
	if !p.settings.bridged {
		return nil
	}
	return p.bridge.gossip
}

// Join returns the one handle of a topic. Nothing is received until the first
// Subscribe or Relay, so a validator can still be registered.
func (p *PubSub) Join(topic string) (*Topic, error) { return p.JoinWith(topic) }

// JoinWith is Join with the options that gossipsub's Join takes.
func (p *PubSub) JoinWith(topic string, options ...pubsub.TopicOpt) (*Topic, error) {
	p.joining.Lock()
	defer p.joining.Unlock()
	return p.join(topic, options)
}

func (p *PubSub) join(topic string, options []pubsub.TopicOpt) (*Topic, error) {
	// First, since the new handle may take the state only of one that has closed.
	if err := p.hasRoomFor(topic); err != nil {
		return nil, fmt.Errorf("join topic %q: %w", topic, err)
	}
	t := newTopic(p, topic)
	t.phase.Lock()
	defer t.phase.Unlock()
	if err := t.open(options); err != nil {
		t.closed = true
		return nil, fmt.Errorf("join topic %q: %w", topic, err)
	}
	return t, nil
}

// topic returns nil for one that is not joined.
func (p *PubSub) topic(name string) *Topic {
	p.mu.RLock()
	defer p.mu.RUnlock()
	return p.topics[name]
}

// hasRoomFor returns why a topic cannot be joined. It needs the joining lock.
func (p *PubSub) hasRoomFor(topic string) error {
	p.mu.RLock()
	defer p.mu.RUnlock()
	switch {
	case p.life.Err() != nil:
		return context.Cause(p.life)
	case p.topics[topic] != nil:
		return errors.New("topic already exists")
	case len(p.topics) == maxTopics:
		return fmt.Errorf("%d topics are joined, which is the limit", maxTopics)
	case p.settings.maxUpload > 0 && p.settings.maxUpload/(len(p.topics)+1) < leastUpload:
		return fmt.Errorf("upload cap is %d bits a second: each of %d topics needs %d", p.settings.maxUpload, len(p.topics)+1, leastUpload)
	}
	return nil
}

func (p *PubSub) add(t *Topic) error {
	p.registering.Lock()
	defer p.registering.Unlock()
	p.mu.Lock()
	p.topics[t.name] = t
	p.mu.Unlock()
	return p.guard(t.name)
}

func (p *PubSub) remove(t *Topic) error {
	p.registering.Lock()
	defer p.registering.Unlock()
	p.mu.Lock()
	delete(p.topics, t.name)
	p.mu.Unlock()
	return p.guard(t.name)
}

func (p *PubSub) joined() []*Topic {
	p.mu.RLock()
	defer p.mu.RUnlock()
	return slices.Collect(maps.Values(p.topics))
}

// stay returns nil if the host is not in the topic, and has finished leaving it.
func (p *PubSub) stay(topic string) *presence {
	p.mu.RLock()
	defer p.mu.RUnlock()
	return p.stays[topic]
}

func (p *PubSub) allStays() []*presence {
	p.mu.RLock()
	defer p.mu.RUnlock()
	return slices.Collect(maps.Values(p.stays))
}
