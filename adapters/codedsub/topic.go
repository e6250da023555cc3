package codedsub

import (
	"cmp"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"sync"
	"sync/atomic"

	"github.com/hashicorp/go-hclog"
	pubsub "github.com/libp2p/go-libp2p-pubsub"
	"github.com/libp2p/go-libp2p/core/protocol"
)

// linkProtocols begins the protocol of each topic's links.
const linkProtocols = "/strokkur/codedsub/1/"

var errTopicInUse = errors.New("cannot close topic: outstanding event handlers or subscriptions")

// Topic is the handle of a joined topic. Its methods are safe for concurrent use.
type Topic struct {
	pubsub   *PubSub
	name     string
	protocol protocol.ID
	log      hclog.Logger
	*topicState

	gossip        *pubsub.Topic
	stopFollowing func() // gossipsub's news of the topic's peers

	// These are under the phase lock, but for reading published.
	closed    bool
	users     int                    // subscriptions and relays
	stopRelay pubsub.RelayCancelFunc // gossipsub's, while there are users
	published atomic.Bool            // which keeps the host in the topic until it closes
}

// topicState passes from a closed handle to the next, if the host has not finished leaving.
type topicState struct {
	names  *names
	roster roster

	// phase orders entering the topic, leaving it and closing it.
	phase phaseLock
	// cancelLeaving is nil unless the presence is draining.
	cancelLeaving context.CancelFunc
}

// phaseLock is a mutex whose wait can be given up. It has room for one token.
type phaseLock chan struct{}

func (l phaseLock) Lock()   { l <- struct{}{} }
func (l phaseLock) Unlock() { <-l }

// lockUnless reports false, and does not take the lock, if ctx has ended by the time that it is free.
func (l phaseLock) lockUnless(ctx context.Context) (locked bool) {
	select {
	case l <- struct{}{}:
	case <-ctx.Done():
		return false
	}
	if ctx.Err() != nil {
		l.Unlock()
		return false
	}
	return true
}

func newTopic(p *PubSub, name string) *Topic {
	state := &topicState{names: newNames(), roster: newRoster(), phase: make(phaseLock, 1)}
	if leaving := p.stay(name); leaving != nil {
		state = leaving.topic.topicState
	}
	hash := sha256.Sum256([]byte(name))
	return &Topic{
		pubsub: p, name: name, protocol: protocol.ID(fmt.Sprintf("%s%x", linkProtocols, hash[:16])),
		log: p.settings.log.With("topic", name), topicState: state,
	}
}

// open needs the phase lock, and the PubSub's joining lock.
func (t *Topic) open(options []pubsub.TopicOpt) error {
	p := t.pubsub
	// Nothing has kept the roster of a closed topic, nor given its node what gossipsub accepted.
	for id := range t.roster.with(gossiping | announced) {
		t.roster.set(id, gossiping|announced, false)
	}
	if t.stay() != nil {
		t.bypassLinks()
	}
	var err error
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
		t.stay().startRelaying()
		stop, err := t.gossip.Relay()
		if err != nil {
			t.idle()
			return nil, err
		}
		t.stopRelay = stop
	}
	t.users++
	return sync.OnceFunc(func() {
		t.phase.Lock()
		defer t.phase.Unlock()
		t.users--
		if t.users == 0 {
			t.idle()
		}
	}), nil
}

// Close leaves the topic, which can then be joined again. If the host has published, it
// first waits while peers confirm that, for up to a minute. What the host has relayed is still
// sent afterwards, and what waits for the validator is still judged. But [Later] keeps a message
// only until the topic's links have closed. Close fails while there is a subscription, a relay or
// an event handler. On a closed topic it does nothing.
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
	t.idle()
	published := t.published.Swap(false)
	if published {
		t.stay().flush() // The program may be about to exit.
		t.leave()
	}
	t.stopFollowing()
	// These fail only if gossipsub has ended, or the program has subscribed there too.
	_ = t.gossip.Close()
	_ = t.pubsub.remove(t)
}

func (t *Topic) enterToPublish() error {
	if t.stay() != nil && t.published.Load() {
		return nil
	}
	t.phase.Lock()
	defer t.phase.Unlock()
	if err := t.enter(); err != nil {
		return err
	}
	t.published.Store(true)
	return nil
}

// current returns the topic's handle, which is another if it has been closed and joined again.
func (t *Topic) current() *Topic { return cmp.Or(t.pubsub.topic(t.name), t) }

// stay returns the host's presence in the topic, under whichever handle, or nil.
func (t *Topic) stay() *presence { return t.pubsub.stay(t.name) }

// ownStay is stay, but nil for one that began after this handle had closed and finished leaving.
func (t *Topic) ownStay() *presence {
	here := t.stay()
	if here == nil || here.topic.topicState != t.topicState {
		return nil
	}
	return here
}

// joined is false once the handle has closed.
func (t *Topic) joined() bool { return t.pubsub.topic(t.name) == t }

// usable says why the topic is not. Like enter and idle, it needs the phase lock.
func (t *Topic) usable() error {
	if err := context.Cause(t.pubsub.life); err != nil || !t.closed {
		return err
	}
	return pubsub.ErrTopicClosed
}

func (t *Topic) enter() error {
	if err := t.usable(); err != nil {
		return err
	}
	if t.stay() != nil {
		t.stopLeaving()
		return nil
	}
	here, err := newPresence(t)
	if err != nil {
		return err
	}
	t.setStay(here)
	here.start()
	return nil
}

// setStay takes nil for none. It needs the phase lock.
func (t *Topic) setStay(here *presence) {
	p := t.pubsub
	p.mu.Lock()
	defer p.mu.Unlock()
	if here == nil {
		delete(p.stays, t.name)
	} else {
		p.stays[t.name] = here
	}
}

// idle leaves gossipsub's mesh. Unless the host has published, it leaves the topic too.
func (t *Topic) idle() {
	here := t.stay()
	if here == nil {
		return
	}
	here.stopRelaying()
	if t.stopRelay != nil {
		t.stopRelay()
		t.stopRelay = nil
	}
	if !t.published.Load() {
		t.leave()
	}
}
