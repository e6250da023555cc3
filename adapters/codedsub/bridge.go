package codedsub

import (
	"context"
	"errors"
	"hash/maphash"
	"sync"
	"time"

	pubsub "github.com/libp2p/go-libp2p-pubsub"
	"github.com/libp2p/go-libp2p-pubsub/timecache"
	"github.com/libp2p/go-libp2p/core/host"
	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/core/protocol"
)

// gossipQueue replaces gossipsub's default of 32 RPCs waiting for a peer, which
// one batch from a link could fill.
const gossipQueue = 1024

var (
	errDefaultValidator = errors.New("pubsub.WithDefaultValidator would not see codedsub's messages: register a validator for each topic")
	errOtherAuthor      = errors.New("pubsub.WithMessageAuthor is not supported: publish with pubsub.WithSecretKeyAndPeerId")
)

// bridge is a host's one gossipsub. Gossipsub runs as it would alone, but what
// it hears of its peers' subscriptions to a joined topic is edited, so that it
// never carries that topic between two upgraded nodes.
type bridge struct {
	gossip   *pubsub.PubSub
	life     context.Context
	maxFrame int
	meshSize int
	seed     maphash.Seed
	// Gossipsub's own memory of IDs, and its queue of messages that have passed validation.
	seen      timecache.TimeCache
	validated chan<- *pubsub.Message

	ready chan struct{} // closed once the fields above are set

	mu        sync.Mutex
	audiences map[string]*audience // by topic
	streams   map[peer.ID]*gossipStream
}

// newBridge starts gossipsub, and changes the rules to those that it ends up with.
func newBridge(ctx context.Context, h host.Host, s *settings) (*bridge, error) {
	b := &bridge{
		life: ctx, seed: maphash.MakeSeed(), ready: make(chan struct{}),
		audiences: map[string]*audience{}, streams: map[peer.ID]*gossipStream{},
	}
	defer close(b.ready)
	// As the last option, adopt can fail before gossipsub touches the host.
	adopt := func(gossip *pubsub.PubSub) error { return b.adopt(gossip, h.ID(), s) }
	var err error
	b.gossip, err = pubsub.NewGossipSub(ctx, editedHost{h, b}, append(append(s.messages.gossipOptions(), s.gossip...), adopt)...)
	if err != nil {
		return nil, err
	}
	r := readerOf(b.gossip)
	b.seen = read[timecache.TimeCache](r, "seenMessages")
	return b, r.err
}

func (r rules) gossipOptions() []pubsub.Option {
	options := []pubsub.Option{
		pubsub.WithMessageSignaturePolicy(r.policy), pubsub.WithMessageIdFn(r.id),
		pubsub.WithMaxMessageSize(r.maxSize), pubsub.WithSeenMessagesTTL(r.seenFor),
		pubsub.WithPeerOutboundQueueSize(gossipQueue),
	}
	if r.anonymous {
		options = append(options, pubsub.WithNoAuthor())
	}
	return options
}

func (b *bridge) adopt(gossip *pubsub.PubSub, self peer.ID, s *settings) error {
	r := readerOf(gossip)
	author := read[peer.ID](r, "signID")
	s.messages = rules{
		policy: read[pubsub.MessageSignaturePolicy](r, "signPolicy"), anonymous: author == "",
		id:      read[pubsub.MsgIdFunction](r, "idGen", "Default"),
		maxSize: read[int](r, "maxMessageSize"), seenFor: read[time.Duration](r, "seenMsgTTL"),
	}
	b.validated, b.maxFrame = read[chan *pubsub.Message](r, "sendMsg"), s.messages.maxSize
	b.meshSize = read[int](r, "rt", "params", "D")
	switch defaults := r.isSet("val", "defaultVals"); {
	case r.err != nil:
		return r.err
	case defaults:
		return errDefaultValidator
	case author != "" && author != self:
		return errOtherAuthor
	}
	return s.checkRules()
}

// send has gossipsub pass on a message, as it does one that it has validated.
func (b *bridge) send(m *pubsub.Message) {
	// A subscriber may change the message that it was given.
	own := &pubsub.Message{Message: shallow(m.Message), ID: m.ID, ReceivedFrom: m.ReceivedFrom, Local: m.Local}
	b.seen.Add(m.ID)
	select {
	case b.validated <- own:
	case <-b.life.Done():
	}
}

// editedHost is the host as gossipsub sees it.
type editedHost struct {
	host.Host
	bridge *bridge
}

func (h editedHost) SetStreamHandler(id protocol.ID, handle network.StreamHandler) {
	h.Host.SetStreamHandler(id, h.bridge.edited(handle))
}

func (h editedHost) SetStreamHandlerMatch(id protocol.ID, match func(protocol.ID) bool, handle network.StreamHandler) {
	h.Host.SetStreamHandlerMatch(id, match, h.bridge.edited(handle))
}

func (b *bridge) edited(handle network.StreamHandler) network.StreamHandler {
	return func(raw network.Stream) {
		<-b.ready
		s := b.attach(raw)
		defer b.detach(s)
		go s.pump()
		handle(s)
	}
}

func (b *bridge) attach(raw network.Stream) *gossipStream {
	s := newGossipStream(b, raw, raw.Conn().RemotePeer())
	b.mu.Lock()
	defer b.mu.Unlock()
	b.streams[s.peer] = s // Gossipsub resets any older one, and forgets what that told it.
	b.forget(s.peer)
	return s
}

func (b *bridge) detach(s *gossipStream) {
	close(s.done)
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.streams[s.peer] == s {
		delete(b.streams, s.peer)
		b.forget(s.peer)
	}
}

func (b *bridge) forget(id peer.ID) {
	for _, a := range b.audiences {
		if a.forget(id); a.stale {
			a.choose()
		}
	}
}

// reconsider follows a change in a topic's upgraded peers.
func (b *bridge) reconsider(topic string) {
	if b == nil {
		return
	}
	b.mu.Lock()
	defer b.mu.Unlock()
	if a := b.audiences[topic]; a != nil {
		a.choose()
	}
}
