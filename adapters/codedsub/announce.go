package codedsub

import (
	"context"
	"errors"
	"sync"
	"time"

	pubsub "github.com/libp2p/go-libp2p-pubsub"
	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/core/protocol"
	"github.com/multiformats/go-multistream"
	"golang.org/x/sync/errgroup"
)

// Identify tells a host of its peers' topics, but drops the news of a change if
// much has come from one subnet. So a host also probes: it opens a stream of the
// topic's protocol, which shows each end whether the other is in the topic. It
// probes every peer when it enters, and a peer again when that may have changed.
const (
	// maxProbes bounds a topic's probes at once. Others wait, one for each peer.
	maxProbes = 16
	// A probe that gets no answer is made probeTries times, probePause apart.
	probeTries, probePause = 3, time.Second
)

// followGossip keeps the roster of gossipsub's subscribers, until stop is called.
func (t *Topic) followGossip() (stop func(), err error) {
	events, err := t.gossip.EventHandler()
	if err != nil {
		return nil, err
	}
	// With a context that has ended, this takes only the peers that are there now.
	// They must be known before the first Publish, which may follow at once.
	ended, end := context.WithCancel(context.Background())
	end()
	t.takeEvents(ended, events)

	ctx, cancel := context.WithCancel(t.pubsub.bridge.life)
	var following sync.WaitGroup
	following.Go(func() { t.takeEvents(ctx, events) })
	return func() {
		cancel()
		following.Wait()
		events.Cancel()
	}, nil
}

func (t *Topic) takeEvents(ctx context.Context, events *pubsub.TopicEventHandler) {
	for {
		event, err := events.NextPeerEvent(ctx)
		if err != nil {
			return
		}
		joined := event.Type == pubsub.PeerJoin
		t.roster.set(event.Peer, gossiping, joined)
		if joined != t.roster.shows(event.Peer, announced) {
			t.doubt(event.Peer)
		}
	}
}

// review asks the host whether a peer has announced the topic.
func (t *Topic) review(id peer.ID) {
	t.roster.reviewing.Lock()
	defer t.roster.reviewing.Unlock()
	found, _ := t.pubsub.host.Peerstore().FirstSupportedProtocol(id, t.protocol) // After an error, nothing is found.
	if found == "" && t.roster.shows(id, announced) {
		t.doubt(id) // A probe's answer may be newer than the peerstore's.
	}
	t.setAnnounced(id, found != "")
}

// noteAnnounced records what a stream has shown.
func (t *Topic) noteAnnounced(id peer.ID, inTopic bool) {
	t.roster.reviewing.Lock()
	defer t.roster.reviewing.Unlock()
	// The peerstore's errors do not matter, since the roster is set anyway.
	if inTopic {
		_ = t.pubsub.host.Peerstore().AddProtocols(id, t.protocol)
	} else {
		_ = t.pubsub.host.Peerstore().RemoveProtocols(id, t.protocol)
	}
	t.setAnnounced(id, inTopic)
}

func (t *Topic) setAnnounced(id peer.ID, inTopic bool) {
	t.roster.set(id, announced, inTopic && t.connected(id) && !t.pubsub.bridge.blacklisted(id))
}

func (t *Topic) connected(id peer.ID) bool {
	return t.pubsub.host.Network().Connectedness(id) == network.Connected
}

// doubt has a peer probed, if the host is in the topic.
func (t *Topic) doubt(id peer.ID) {
	if here := t.ownStay(); here != nil {
		here.prober.add(id)
	}
}

// prober makes the probes of one stay in a topic.
type prober struct {
	topic *Topic
	ready chan struct{}

	mu  sync.Mutex
	due peerSet
}

func newProber(t *Topic) *prober {
	return &prober{topic: t, ready: make(chan struct{}, 1), due: peerSet{}}
}

func (p *prober) add(id peer.ID) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.due[id] = true
	signal(p.ready)
}

func (p *prober) take() []peer.ID {
	p.mu.Lock()
	defer p.mu.Unlock()
	defer clear(p.due)
	return p.due.list()
}

func (p *prober) run(ctx context.Context) {
	for _, id := range p.topic.pubsub.host.Network().Peers() {
		if !p.topic.roster.shows(id, announced) {
			p.add(id)
		}
	}
	var probes errgroup.Group
	probes.SetLimit(maxProbes)
	for {
		select {
		case <-p.ready:
		case <-ctx.Done():
			_ = probes.Wait() // None fails.
			return
		}
		for _, id := range p.take() {
			probes.Go(func() error {
				p.probe(ctx, id)
				return nil
			})
		}
	}
}

func (p *prober) probe(ctx context.Context, id peer.ID) {
	t := p.topic
	for range probeTries {
		if ctx.Err() != nil || !t.connected(id) || !t.pubsub.bridge.admits(id, t.name) {
			return
		}
		err := p.knock(ctx, id)
		if err == nil || errors.Is(err, multistream.ErrNotSupported[protocol.ID]{}) {
			t.noteAnnounced(id, err == nil)
			return
		}
		pause(ctx, probePause)
	}
}

// knock opens a stream, and waits for the first byte of the peer's handshake.
func (p *prober) knock(ctx context.Context, id peer.ID) error {
	ctx, cancel := context.WithTimeout(ctx, handshakeTimeout)
	defer cancel() // It resets the stream.
	raw, err := p.topic.newStream(ctx, id)
	if err != nil {
		return err
	}
	context.AfterFunc(ctx, func() { _ = raw.Reset() })
	_, err = raw.Read(make([]byte, 1))
	return err
}

func (t *Topic) newStream(ctx context.Context, id peer.ID) (network.Stream, error) {
	return t.pubsub.host.NewStream(network.WithNoDial(ctx, "the program makes the connections"), id, t.protocol)
}

// pause returns early if ctx ends.
func pause(ctx context.Context, d time.Duration) {
	select {
	case <-time.After(d):
	case <-ctx.Done():
	}
}
