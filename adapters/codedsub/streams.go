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
	maxMessage int

	life    context.Context
	end     context.CancelCauseFunc
	running sync.WaitGroup

	mu             sync.Mutex // also orders the start of a job against Close
	inbound, links map[peer.ID]int
}

func newStreams(t *Topic, maxMessage int) *streams {
	s := &streams{topic: t, maxMessage: maxMessage, inbound: map[peer.ID]int{}, links: map[peer.ID]int{}}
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
		if s.countInbound(from, 1) > maxStreamsPerPeer || raw.Conn().Stat().Limited || !s.begin() {
			_ = raw.Reset() // The dialler will try again.
			return
		}
		defer s.running.Done()
		if l, err := s.open(raw, false); err == nil {
			take(l)
			l.run()
		}
	})
}

func (s *streams) Dial(address string, done func(transport.Link, error)) {
	if !s.begin() {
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
		l.run()
	}()
}

func (s *streams) Close() error {
	s.topic.pubsub.host.RemoveStreamHandler(s.topic.protocol)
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
	ctx, cancel := context.WithTimeout(network.WithNoDial(s.life, "the program makes the connections"), handshakeTimeout)
	defer cancel()
	raw, err := s.topic.pubsub.host.NewStream(ctx, id, s.topic.protocol)
	if err != nil {
		return nil, err
	}
	return s.open(raw, true)
}

// open makes a link of a stream, or resets the stream.
func (s *streams) open(raw network.Stream, outbound bool) (*link, error) {
	ctx, cancel := context.WithTimeout(s.life, handshakeTimeout)
	defer cancel()
	inTime := context.AfterFunc(ctx, func() { _ = raw.Reset() })
	secret, err := shakeHands(raw)
	if !inTime() {
		return nil, ctx.Err()
	} else if err != nil {
		_ = raw.Reset() // The first error is the one to report.
		return nil, err
	}
	from := raw.Conn().RemotePeer()
	config := stream.Config{Peer: s.topic.names.learn(from), Outbound: outbound, Secret: secret, MaxMessage: s.maxMessage}
	if ip, err := manet.ToIP(raw.Conn().RemoteMultiaddr()); err == nil {
		address, _ := netip.AddrFromSlice(ip)
		config.RemoteAddr = netip.AddrPortFrom(address.Unmap(), 0)
	}
	return &link{Link: stream.New(abrupt{raw}, config), streams: s, peer: from}, nil
}

// shakeHands returns the link's secret, to which each end gives random bytes.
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
	if _, err = raw.Write(ours[:]); err == nil {
		_, err = io.ReadFull(raw, theirs[:])
	}
	subtle.XORBytes(secret[:], ours[:], theirs[:])
	return secret, err
}

func (s *streams) countInbound(id peer.ID, change int) int {
	s.mu.Lock()
	defer s.mu.Unlock()
	return count(s.inbound, id, change)
}

// countLink keeps the connection manager from closing a linked peer's connection.
func (s *streams) countLink(id peer.ID, change int) {
	s.mu.Lock()
	defer s.mu.Unlock()
	manager, tag, up := s.topic.pubsub.host.ConnManager(), service+":"+s.topic.name, count(s.links, id, change) > 0
	if up {
		manager.Protect(id, tag)
	} else {
		manager.Unprotect(id, tag)
	}
	s.topic.note(id, linked, up)
}

func count(counts map[peer.ID]int, id peer.ID, change int) int {
	if counts[id] += change; counts[id] == 0 {
		delete(counts, id)
	}
	return counts[id]
}

// link counts as one from when the node starts it.
type link struct {
	*stream.Link
	streams *streams
	peer    peer.ID

	mu             sync.Mutex
	counted, ended bool
}

func (*link) Carrier() string { return "libp2p" }

func (l *link) Start(handler transport.Handler) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.counted = !l.ended; l.counted {
		l.streams.countLink(l.peer, 1)
	}
	l.Link.Start(handler)
}

func (l *link) run() {
	l.Run(l.streams.life)
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.ended = true; l.counted {
		l.streams.countLink(l.peer, -1)
	}
}

// abrupt closes by a reset, which also ends a Write in progress.
type abrupt struct{ network.Stream }

func (a abrupt) Close() error { return a.Reset() }
