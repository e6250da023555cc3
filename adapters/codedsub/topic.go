package codedsub

import (
	"cmp"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	"github.com/hashicorp/go-hclog"
	pubsub "github.com/libp2p/go-libp2p-pubsub"
	"github.com/libp2p/go-libp2p/core/protocol"
)

var errTopicInUse = errors.New("cannot close topic: outstanding event handlers or subscriptions")

// Topic is the handle of a joined topic. Its methods are safe for concurrent use.
type Topic struct {
	pubsub   *PubSub
	name     string
	protocol protocol.ID
	log      hclog.Logger
	names    *names
	roster   roster

	gossip        *pubsub.Topic
	stopFollowing func() // gossipsub's news of the topic's peers

	// phase orders entering the topic, leaving it and closing it.
	phase     sync.Mutex
	closed    bool
	users     int                      // subscriptions and relays
	stopRelay pubsub.RelayCancelFunc   // gossipsub's, while there are users
	published atomic.Bool              // which keeps the host in the topic until it closes
	presence  atomic.Pointer[presence] // nil while the host is not in the topic
}

func newTopic(p *PubSub, name string) *Topic {
	hash := sha256.Sum256([]byte(name))
	return &Topic{
		pubsub: p, name: name, protocol: protocol.ID(fmt.Sprintf("/strokkur/codedsub/1/%x", hash[:16])),
		log: p.settings.log.With("topic", name), names: newNames(), roster: newRoster(),
	}
}

// open needs the phase lock, and the PubSub's joining lock.
func (t *Topic) open(options []pubsub.TopicOpt) error {
	p := t.pubsub
	err := p.hasRoomFor(t.name)
	if err != nil {
		return err
	}
	t.gossip, err = p.bridge.join(t.name, options, p.settings.messages)
	if err != nil {
		return err
	}
	t.stopFollowing, err = t.followGossip()
	if err != nil {
		return errors.Join(err, t.gossip.Close())
	}
	// If the PubSub has just ended, it may have missed this topic.
	err = errors.Join(p.add(t), context.Cause(p.life))
	if err != nil {
		t.close()
		return err
	}
	for _, id := range p.host.Network().Peers() {
		t.review(id)
	}
	return nil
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
	return t.use()
}

// use counts a subscription or a relay of a topic that has been entered. It needs the phase lock.
func (t *Topic) use() (pubsub.RelayCancelFunc, error) {
	if t.users == 0 {
		here := t.presence.Load()
		here.relaying.Store(true)
		stop, err := t.gossip.Relay()
		if err != nil {
			t.idle(leavePatience)
			return nil, err
		}
		t.stopRelay = stop
		if here.idled.Load() != nil {
			here.node.StateChanged() // What came in a brief absence waits for this.
		}
	}
	t.users++
	return sync.OnceFunc(func() {
		t.phase.Lock()
		defer t.phase.Unlock()
		t.users--
		if t.users == 0 {
			t.idle(leavePatience)
		}
	}), nil
}

// Close leaves the topic, which can then be joined again. It first waits while peers
// confirm what was published, for up to a minute, and takes no new messages meanwhile.
// Those that wait for the validator are still judged afterwards. It fails while there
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
	if t.closed {
		return
	}
	t.closed = true
	t.published.Store(false)
	t.idle(longestLeave)
	t.stopFollowing()
	// These fail only if gossipsub has ended, or the program has subscribed there too.
	_ = t.gossip.Close()
	_ = t.pubsub.remove(t)
	t.roster.clear()
}

func (t *Topic) enterToPublish() (*presence, error) {
	here := t.presence.Load()
	if here != nil && t.published.Load() {
		return here, nil
	}
	t.phase.Lock()
	defer t.phase.Unlock()
	if err := t.enter(); err != nil {
		return nil, err
	}
	t.published.Store(true)
	return t.presence.Load(), nil
}

// current returns the topic's handle, which is another if it has been closed and joined again.
func (t *Topic) current() *Topic { return cmp.Or(t.pubsub.topic(t.name), t) }

// stay returns the host's presence in the topic, under whichever handle, or nil.
func (t *Topic) stay() *presence { return t.current().presence.Load() }

// usable says why the topic is not. Like enter and idle, it needs the phase lock.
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
	here, err := newPresence(t)
	if err != nil {
		return err
	}
	t.presence.Store(here)
	here.start()
	return nil
}

// idle leaves gossipsub's mesh. Unless the host has published, it leaves the topic too.
func (t *Topic) idle(longest time.Duration) {
	here := t.presence.Load()
	if here != nil && here.relaying.Load() {
		here.idled.Store(new(time.Now()))
		here.relaying.Store(false)
		here.confirmRecent()
	}
	leaves := here != nil && !t.published.Load()
	if leaves {
		here.flush(longest) // Gossipsub goes on receiving meanwhile, since the host may be about to return.
	}
	if t.stopRelay != nil {
		t.stopRelay()
		t.stopRelay = nil
	}
	if leaves {
		t.presence.Store(nil)
		here.stop()
	}
}
