package codedsub

import (
	"context"
	"crypto/rand"
	"crypto/subtle"
	"errors"
	"io"
	"net/netip"
	"sync"
	"time"

	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	manet "github.com/multiformats/go-multiaddr/net"

	"github.com/strokkur/strokkur/internal/base/policy"
	"github.com/strokkur/strokkur/transport"
	"github.com/strokkur/strokkur/transport/stream"
)

const (
	// service is the name under which the resource manager counts the streams.
	service = "codedsub"
	// linkMemory is reserved with it for each link: its buffers and its queue of datagrams.
	linkMemory = 256 << 10
	// handshakeTimeout bounds the opening of a link.
	handshakeTimeout = 4 * time.Second
	// maxStreamsPerPeer bounds a peer's inbound streams, in any phase.
	maxStreamsPerPeer = 4
)

var errLeft = errors.New("node has left the topic")

// streams is a [transport.Transport] on a host's connections. A link is one
// stream of a topic's protocol.
type streams struct {
	topic      *Topic
	senders    *senders
	maxMessage int

	life    context.Context
	end     context.CancelCauseFunc
	running sync.WaitGroup

	mu      sync.Mutex // also orders the start of a job against Close
	inbound map[peer.ID]int
	links   map[*link]bool
}

func newStreams(t *Topic, senders *senders, maxMessage int) *streams {
	s := &streams{topic: t, senders: senders, maxMessage: maxMessage, inbound: map[peer.ID]int{}, links: map[*link]bool{}}
	s.life, s.end = context.WithCancelCause(context.Background())
	return s
}

func (s *streams) ID() transport.ID   { return identityOf(s.topic.pubsub.host.ID()) }
func (*streams) Addr() netip.AddrPort { return netip.AddrPort{} }

// Accept also announces the topic, since the host tells its peers of its protocols.
func (s *streams) Accept(take func(transport.Link)) {
	s.topic.pubsub.host.SetStreamHandler(s.topic.protocol, func(raw network.Stream) {
		from := raw.Conn().RemotePeer()
		defer s.countInbound(from, -1)
		crowded := s.countInbound(from, 1) > maxStreamsPerPeer
		if crowded || raw.Conn().Stat().Limited || !s.topic.pubsub.bridge.admits(from, s.topic.name) {
			_ = raw.Reset() // The dialler will try again.
			return
		}
		begun := s.begin()
		if !begun {
			_ = raw.Reset()
			return
		}
		defer s.running.Done()
		s.topic.noteAnnounced(from, true) // Only a host in the topic opens such a stream.
		l, err := s.open(raw, false)
		if err == nil {
			take(l)
			s.run(l)
		}
	})
}

func (s *streams) Dial(address string, done func(transport.Link, error)) {
	begun := s.begin()
	if !begun {
		return
	}
	go func() {
		defer s.running.Done()
		l, err := s.dial(s.topic.names.peerAt(address))
		if err != nil {
			done(nil, err)
			return
		}
		done(l, nil)
		s.run(l)
	}()
}

func (s *streams) Close() error {
	s.mu.Lock()
	s.end(errLeft)
	s.mu.Unlock()
	s.running.Wait()
	return nil
}

// begin counts a job that Close waits for, unless it is too late.
func (s *streams) begin() bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.life.Err() == nil {
		s.running.Add(1)
	}
	return s.life.Err() == nil
}

func (s *streams) dial(id peer.ID) (*link, error) {
	ctx, cancel := context.WithTimeout(s.life, handshakeTimeout)
	defer cancel()
	raw, err := s.topic.newStream(ctx, id)
	if err != nil {
		return nil, err
	}
	return s.open(raw, true)
}

// open makes a link of a stream, or resets the stream.
func (s *streams) open(raw network.Stream, outbound bool) (*link, error) {
	ctx, cancel := context.WithTimeout(s.life, handshakeTimeout)
	defer cancel()
	cancelReset := context.AfterFunc(ctx, func() { _ = raw.Reset() })
	from := raw.Conn().RemotePeer()
	s.topic.overlap(from) // First, since the peer relies on it once it has the greeting.
	secret, err := shakeHands(raw)
	inTime := cancelReset()
	if !inTime {
		return nil, ctx.Err()
	}
	if err != nil {
		_ = raw.Reset() // The first error is the one to report.
		return nil, err
	}
	s.senders.open(from, raw.Conn().ID())
	config := stream.Config{Peer: s.topic.names.learn(from), Outbound: outbound, Secret: secret, MaxMessage: s.maxMessage}
	if ip, err := manet.ToIP(raw.Conn().RemoteMultiaddr()); err == nil {
		address, _ := netip.AddrFromSlice(ip)
		config.RemoteAddr = netip.AddrPortFrom(address.Unmap(), 0)
	}
	return &link{stream.New(abrupt{raw}, config), from}, nil
}

// shakeHands returns the link's secret, to which each end gives a random greeting.
func shakeHands(raw network.Stream) (secret [32]byte, err error) {
	if err := raw.Scope().SetService(service); err != nil {
		return secret, err
	}
	// It is released with the stream.
	if err := raw.Scope().ReserveMemory(linkMemory, network.ReservationPriorityMedium); err != nil {
		return secret, err
	}
	var ours, theirs [32]byte
	_, _ = rand.Read(ours[:]) // It cannot fail.
	_, err = raw.Write(ours[:])
	if err == nil {
		_, err = io.ReadFull(raw, theirs[:])
	}
	subtle.XORBytes(secret[:], ours[:], theirs[:])
	return secret, err
}

func (s *streams) countInbound(id peer.ID, change int) int {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.inbound[id] += change
	if s.inbound[id] == 0 {
		delete(s.inbound, id)
	}
	return s.inbound[id]
}

// run carries a link until it ends.
func (s *streams) run(l *link) {
	s.mu.Lock()
	s.links[l] = true
	s.mu.Unlock()
	l.Run(s.life)
	s.senders.close(l.peer)
	s.mu.Lock()
	delete(s.links, l)
	s.mu.Unlock()
}

// drop closes a peer's links.
func (s *streams) drop(id peer.ID, reason string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for l := range s.links {
		if l.peer == id {
			l.Close(reason)
		}
	}
}

type link struct {
	*stream.Link
	peer peer.ID
}

func (*link) Carrier() string { return "libp2p" }

// abrupt closes by a reset, which also ends a Write in progress.
type abrupt struct{ network.Stream }

func (a abrupt) Close() error { return a.Reset() }

// Tune implements engine.Tuner. Beside old peers, a message that looked new to a later link
// would hide the next publication of its ID from them.
func (s *streams) Tune(p *policy.Policy) { p.KeepAges = s.topic.pubsub.settings.bridged }
