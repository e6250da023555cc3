// Package codedsub carries go-libp2p-pubsub topics with Strokkur, on the libp2p
// host that a program already runs. Its methods are that library's, and take its
// messages, validators and options. docs/libp2p.md says what differs.
//
// Each topic is a Strokkur node of its own, whose links are streams on the
// host's connections. With [WithGossipSub], a topic also reaches the peers that
// have only gossipsub.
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
	bridge   *bridge // nil without WithGossipSub

	life    context.Context
	end     context.CancelCauseFunc
	stopped chan struct{}

	mu         sync.RWMutex
	topics     map[string]*Topic
	validators map[string]*validator
}

// New starts codedsub on a host. It opens no port and dials nobody. It runs
// until ctx ends or Close is called.
func New(ctx context.Context, h host.Host, options ...Option) (*PubSub, error) {
	p := &PubSub{
		host: h, settings: defaultSettings(), stopped: make(chan struct{}),
		topics: map[string]*Topic{}, validators: map[string]*validator{},
	}
	for _, option := range options {
		option(&p.settings)
	}
	p.life, p.end = context.WithCancelCause(ctx)
	if err := p.start(); err != nil {
		p.end(err)
		return nil, fmt.Errorf("codedsub: %w", err)
	}
	return p, nil
}

func (p *PubSub) start() (err error) {
	if err := p.settings.check(); err != nil {
		return err
	}
	if p.settings.bridged {
		p.bridge, err = newBridge(p.life, p.host, &p.settings)
	} else {
		err = p.settings.checkRules()
	}
	if err != nil {
		return err
	}
	if p.author, err = newAuthor(p.host, p.settings.messages); err != nil {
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
// the topics have stopped. It leaves the host running. Peers get up to a second
// to confirm what was published.
func (p *PubSub) Close() error {
	p.end(errClosed)
	<-p.stopped
	return nil
}

// GossipSub returns the gossipsub of [WithGossipSub], for the topics that stay
// there. Without that option it is nil.
func (p *PubSub) GossipSub() *pubsub.PubSub {
	if p.bridge == nil {
		return nil
	}
	return p.bridge.gossip
}

// Join returns the one handle of a topic. Nothing is received until the first
// Subscribe, Relay or Publish, so a validator can still be registered.
func (p *PubSub) Join(topic string) (*Topic, error) {
	t := newTopic(p, topic)
	t.phase.Lock()
	defer t.phase.Unlock()
	if err := p.add(t); err != nil {
		return nil, fmt.Errorf("join topic %q: %w", topic, err)
	}
	for _, id := range p.host.Network().Peers() {
		t.review(id)
	}
	if p.bridge != nil {
		var err error
		if t.crossing, err = p.bridge.open(t); err != nil {
			t.closed = true
			p.remove(t)
			return nil, fmt.Errorf("join topic %q on gossipsub: %w", topic, err)
		}
	}
	return t, nil
}

// ListPeers returns the connected peers that are in a joined topic.
func (p *PubSub) ListPeers(topic string) []peer.ID {
	p.mu.RLock()
	t := p.topics[topic]
	p.mu.RUnlock()
	if t == nil {
		return nil
	}
	return t.ListPeers()
}

func (p *PubSub) add(t *Topic) error {
	p.mu.Lock()
	defer p.mu.Unlock()
	switch {
	case p.life.Err() != nil:
		return context.Cause(p.life)
	case p.topics[t.name] != nil:
		return errors.New("topic already exists")
	case len(p.topics) == maxTopics:
		return fmt.Errorf("%d topics are joined, which is the limit", maxTopics)
	case p.settings.maxUpload > 0 && p.settings.maxUpload/(len(p.topics)+1) < leastUpload:
		return fmt.Errorf("upload cap is %d bits a second: each of %d topics needs %d", p.settings.maxUpload, len(p.topics)+1, leastUpload)
	}
	p.topics[t.name] = t
	return nil
}

func (p *PubSub) remove(t *Topic) {
	p.mu.Lock()
	defer p.mu.Unlock()
	delete(p.topics, t.name)
}

func (p *PubSub) joined() []*Topic {
	p.mu.RLock()
	defer p.mu.RUnlock()
	return slices.Collect(maps.Values(p.topics))
}
