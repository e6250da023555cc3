package codedsub

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"sync"
	"sync/atomic"

	"github.com/hashicorp/go-hclog"
	pubsub "github.com/libp2p/go-libp2p-pubsub"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/core/protocol"

	"github.com/strokkur/strokkur"
)

var errTopicInUse = errors.New("cannot close topic: outstanding event handlers or subscriptions")

// Topic is the handle of a joined topic. Its methods are safe for concurrent use.
type Topic struct {
	pubsub   *PubSub
	name     string
	protocol protocol.ID
	log      hclog.Logger
	ledger   *ledger
	names    *names
	crossing *crossing // nil without a bridge

	// phase orders entering the topic, leaving it and closing it.
	phase     sync.Mutex
	users     int         // subscriptions and relays
	published atomic.Bool // which counts as a user until the topic closes
	closed    bool
	presence  atomic.Pointer[presence] // nil while the host is not in the topic

	roster roster

	mu            sync.RWMutex
	subscriptions []*Subscription // replaced, and never changed
}

func newTopic(p *PubSub, name string) *Topic {
	hash := sha256.Sum256([]byte(name))
	return &Topic{
		pubsub: p, name: name, protocol: protocol.ID(fmt.Sprintf("/strokkur/codedsub/1/%x", hash[:16])),
		log: p.settings.log.With("topic", name), ledger: newLedger(p.settings.messages.seenFor), names: newNames(),
		roster: roster{ways: map[peer.ID]way{}, changed: make(chan struct{}, 1)},
	}
}

// String returns the topic's name.
func (t *Topic) String() string { return t.name }

// Relay keeps the host in the topic without a subscription, until the function
// that it returns is called.
func (t *Topic) Relay() (pubsub.RelayCancelFunc, error) {
	t.phase.Lock()
	defer t.phase.Unlock()
	if err := t.enter(); err != nil {
		return nil, err
	}
	t.users++
	return sync.OnceFunc(func() {
		t.phase.Lock()
		defer t.phase.Unlock()
		if t.users--; t.users == 0 && !t.published.Load() {
			t.leave()
		}
	}), nil
}

// StateChanged has every message that waits after [Later] judged again. Call it
// after a new block, or when the program has caught up.
func (t *Topic) StateChanged() {
	if here := t.presence.Load(); here != nil {
		here.node.StateChanged()
	}
	t.crossing.stateChanged()
}

// Status describes the topic's node: its links, its counters and its peers'
// standing. It is zero while the host is not in the topic.
func (t *Topic) Status() strokkur.Status {
	if here := t.presence.Load(); here != nil {
		return here.node.Status()
	}
	return strokkur.Status{}
}

// Close leaves the topic, which can then be joined again. It fails while there
// is a subscription, a relay or an event handler. Later calls do nothing.
func (t *Topic) Close() error {
	t.phase.Lock()
	defer t.phase.Unlock()
	if !t.closed && (t.users > 0 || t.roster.watched()) {
		return errTopicInUse
	}
	t.close()
	return nil
}

// shut closes the topic whoever is using it.
func (t *Topic) shut() {
	t.phase.Lock()
	defer t.phase.Unlock()
	t.close()
}

func (t *Topic) close() {
	if !t.closed {
		t.closed = true
		t.published.Store(false)
		t.leave()
		t.crossing.close()
		t.pubsub.remove(t)
		t.roster.clear()
	}
}

func (t *Topic) enterToPublish() (*strokkur.Node, error) {
	if here := t.presence.Load(); here != nil && t.published.Load() {
		return here.node, nil
	}
	t.phase.Lock()
	defer t.phase.Unlock()
	if err := t.enter(); err != nil {
		return nil, err
	}
	t.published.Store(true)
	return t.presence.Load().node, nil
}

// usable says why the topic is not. Like enter and leave, it needs the phase lock.
func (t *Topic) usable() error {
	if err := context.Cause(t.pubsub.life); err != nil || !t.closed {
		return err
	}
	return pubsub.ErrTopicClosed
}

func (t *Topic) enter() error {
	if err := t.usable(); err != nil || t.presence.Load() != nil {
		return err
	}
	here, err := appear(t)
	if err == nil {
		t.presence.Store(here)
		if err = t.crossing.enter(); err != nil {
			t.leave()
		}
	}
	return err
}

func (t *Topic) leave() {
	if here := t.presence.Swap(nil); here != nil {
		t.crossing.leave()
		here.stop()
	}
}
