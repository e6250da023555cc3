package strokkur

import (
	"bytes"
	"context"
	"net"
	"net/netip"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/strokkur/strokkur/transport"
	"github.com/strokkur/strokkur/transport/stream"
)

// streamNet carries links on byte streams in virtual time, where the kernel's
// TCP cannot run. Its queues never overflow, so nothing is sent twice.
type streamNet struct {
	delay time.Duration // one way
	hosts map[string]*streamHost
}

// host gives a node an uplink that all its links share. Add every host before any dials.
func (n streamNet) host(number int, bitsPerSecond float64) option {
	h := &streamHost{net: n, id: transport.ID{byte(number)}, addr: netip.MustParseAddrPort(at(number)), rate: bitsPerSecond / 8}
	h.life, h.end = context.WithCancel(context.Background())
	n.hosts[at(number)] = h
	return func(c *Config) {
		c.PacketConn = nil
		c.Transport = func(maxMessage int) (transport.Transport, error) {
			h.maxMessage = maxMessage
			return h, nil
		}
	}
}

type streamHost struct {
	net        streamNet
	id         transport.ID
	addr       netip.AddrPort
	maxMessage int
	accept     func(transport.Link)
	life       context.Context
	end        context.CancelFunc
	workers    sync.WaitGroup

	rate float64 // bytes a second
	mu   sync.Mutex
	free time.Time // when the uplink's queue will have left
	sent atomic.Uint64
}

func (h *streamHost) ID() transport.ID                   { return h.id }
func (h *streamHost) Addr() netip.AddrPort               { return h.addr }
func (h *streamHost) Accept(accept func(transport.Link)) { h.accept = accept }

func (h *streamHost) WireBytes() (received, sent uint64) { return 0, h.sent.Load() }

func (h *streamHost) Dial(address string, done func(transport.Link, error)) {
	h.workers.Go(func() {
		time.Sleep(2 * h.net.delay)
		peer := h.net.hosts[address]
		near, far := net.Pipe()
		peer.accept(peer.link(far, h, false))
		done(h.link(near, peer, true), nil)
	})
}

func (h *streamHost) Close() error {
	h.end()
	h.workers.Wait()
	return nil
}

func (h *streamHost) link(end net.Conn, peer *streamHost, outbound bool) transport.Link {
	conn := queuedConn{Conn: end, host: h, packets: make(chan packet, 1<<14)}
	l := stream.New(conn, stream.Config{Peer: peer.id, RemoteAddr: peer.addr, Outbound: outbound, MaxMessage: h.maxMessage})
	h.workers.Go(conn.deliver)
	h.workers.Go(func() {
		l.Run(h.life)
		close(conn.packets)
	})
	return l
}

// interfere sends bursts that are not the node's, until the host closes.
func (h *streamHost) interfere(size int, interval time.Duration) {
	for {
		select {
		case <-time.After(interval):
			h.enqueue(size)
		case <-h.life.Done():
			return
		}
	}
}

// enqueue puts bytes on the uplink, and returns when they will have arrived.
func (h *streamHost) enqueue(size int) time.Time {
	h.mu.Lock()
	defer h.mu.Unlock()
	wait := max(0, time.Until(h.free))
	sending := time.Duration(float64(size) / h.rate * float64(time.Second))
	h.free = time.Now().Add(wait + sending)
	return h.free.Add(h.net.delay)
}

type packet struct {
	arrives time.Time
	data    []byte
}

// queuedConn is one end of a pipe, whose writes pass its host's uplink.
type queuedConn struct {
	net.Conn
	host    *streamHost
	packets chan packet
}

func (c queuedConn) Write(p []byte) (int, error) {
	const segment, headers = 1448, 52
	for data := range slices.Chunk(bytes.Clone(p), segment) {
		c.host.sent.Add(uint64(len(data) + headers))
		c.packets <- packet{c.host.enqueue(len(data) + headers), data}
	}
	return len(p), nil
}

func (c queuedConn) deliver() {
	for p := range c.packets {
		time.Sleep(time.Until(p.arrives))
		_, _ = c.Conn.Write(p.data) // A link that has ended loses what was on its way.
	}
}
