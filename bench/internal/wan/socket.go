package wan

import (
	"bytes"
	"math/rand/v2"
	"net"
	"os"
	"slices"
	"sort"
	"sync"
	"time"
)

// Socket is one node's net.PacketConn. Only one goroutine may read it at a time.
type Socket struct {
	network *Network
	node    int
	addr    *net.UDPAddr
	wake    chan struct{} // tells the reader to look again
	timer   *time.Timer   // the reader's

	listener *Listener

	mu       sync.Mutex
	rng      *rand.Rand
	coming   []packet // in order of arrival
	deadline time.Time
	closed   bool
	received Traffic
}

// Traffic counts whole packets, with their UDP or TCP headers and their IP headers.
type Traffic struct{ Packets, Bytes uint64 }

type packet struct {
	arrives time.Time
	from    *net.UDPAddr
	payload []byte
}

// Received returns what has been read from the socket and its streams.
func (s *Socket) Received() Traffic {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.received
}

func (s *Socket) count(packets, size int) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.received.Packets += uint64(packets)
	s.received.Bytes += uint64(size)
}

// WriteTo never blocks. As with UDP, a lost packet is no error.
func (s *Socket) WriteTo(p []byte, to net.Addr) (int, error) {
	s.mu.Lock()
	closed, lost := s.closed, s.rng.Float64() < s.network.lossShare()
	s.mu.Unlock()
	if closed {
		return 0, net.ErrClosed
	}
	if other := s.network.find(to); other != nil && !lost && len(p)+Headers <= mtu {
		other.expect(packet{time.Now().Add(s.network.delays[s.node][other.node]), s.addr, bytes.Clone(p)})
	}
	return len(p), nil
}

func (s *Socket) expect(p packet) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.closed {
		return
	}
	at := sort.Search(len(s.coming), func(i int) bool { return s.coming[i].arrives.After(p.arrives) })
	s.coming = slices.Insert(s.coming, at, p)
	if at == 0 {
		signal(s.wake)
	}
}

// ReadFrom waits for a packet, the read deadline or Close.
func (s *Socket) ReadFrom(buffer []byte) (int, net.Addr, error) {
	for {
		p, until, err := s.poll()
		switch {
		case err != nil:
			return 0, nil, err
		case p.from != nil:
			return copy(buffer, p.payload), p.from, nil
		}
		await(s.wake, s.timer, until)
	}
}

// poll returns a packet that has arrived, or else when to look again, if ever.
func (s *Socket) poll() (p packet, until time.Time, err error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	now := time.Now()
	switch {
	case s.closed:
		return p, until, net.ErrClosed
	case !s.deadline.IsZero() && !s.deadline.After(now):
		return p, until, os.ErrDeadlineExceeded
	case len(s.coming) == 0:
		return p, s.deadline, nil
	}
	if next := s.coming[0].arrives; next.After(now) {
		return p, sooner(next, s.deadline), nil
	}
	p, s.coming[0], s.coming = s.coming[0], packet{}, s.coming[1:]
	s.received.Packets++
	s.received.Bytes += uint64(len(p.payload) + Headers)
	return p, until, nil
}

// Close ends a read in progress.
func (s *Socket) Close() error {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.closed, s.coming = true, nil
	signal(s.wake)
	return nil
}

// LocalAddr returns a *net.UDPAddr.
func (s *Socket) LocalAddr() net.Addr { return s.addr }

// SetReadDeadline also applies to a read in progress.
func (s *Socket) SetReadDeadline(t time.Time) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.deadline = t
	signal(s.wake)
	return nil
}

// SetDeadline is SetReadDeadline, since writes never wait.
func (s *Socket) SetDeadline(t time.Time) error { return s.SetReadDeadline(t) }

// SetWriteDeadline does nothing, since writes never wait.
func (*Socket) SetWriteDeadline(time.Time) error { return nil }

// SetReadBuffer does nothing. quic-go prints a warning if it is missing.
func (*Socket) SetReadBuffer(int) error { return nil }

// SetWriteBuffer is like SetReadBuffer.
func (*Socket) SetWriteBuffer(int) error { return nil }
