package wan

import (
	"bytes"
	"fmt"
	"io"
	"net"
	"os"
	"sync"
	"time"
)

// A stream is a model of TCP with Linux's defaults and no Nagle delay. It loses
// nothing and has no congestion window, so it suits only a network without loss.
const (
	// tcpHeaders is what IPv4, and TCP with timestamps, add to each segment.
	tcpHeaders = 20 + 32
	segment    = mtu - tcpHeaders
	// Every second segment is acknowledged at once, and any other after
	// ackDelay, unless data that goes the other way has done so.
	ackDelay = 40 * time.Millisecond
	backlog  = 128
)

// Listener accepts the streams that are dialled to a socket's address.
type Listener struct {
	addr    *net.TCPAddr
	dialled chan net.Conn
	closed  chan struct{}
	close   sync.Once
}

func newListener(addr *net.UDPAddr) *Listener {
	return &Listener{addr: &net.TCPAddr{IP: addr.IP, Port: addr.Port}, dialled: make(chan net.Conn, backlog), closed: make(chan struct{})}
}

// Listener returns the socket's one listener.
func (s *Socket) Listener() *Listener { return s.listener }

// Accept waits for a stream or Close.
func (l *Listener) Accept() (net.Conn, error) {
	select {
	case conn := <-l.dialled:
		return conn, nil
	case <-l.closed:
		return nil, net.ErrClosed
	}
}

// Close ends an Accept in progress.
func (l *Listener) Close() error {
	l.close.Do(func() { close(l.closed) })
	return nil
}

// Addr returns a *net.TCPAddr.
func (l *Listener) Addr() net.Addr { return l.addr }

// Dial opens a stream to another node, which takes a round trip.
func (s *Socket) Dial(to *net.TCPAddr) (net.Conn, error) {
	other := s.network.find(&net.UDPAddr{IP: to.IP, Port: to.Port})
	if other == nil {
		return nil, fmt.Errorf("no node is at %s", to)
	}
	time.Sleep(s.network.delays[s.node][other.node] + s.network.delays[other.node][s.node])
	mu := new(sync.Mutex)
	near, far := newStream(s, mu), newStream(other, mu)
	near.other, far.other = far, near
	other.listener.dialled <- far
	return near, nil
}

// stream is one end of a connection. Only one goroutine may read it at a time.
type stream struct {
	socket *Socket
	other  *stream
	wake   chan struct{} // tells the reader to look again
	timer  *time.Timer   // the reader's

	mu       *sync.Mutex // of both ends
	coming   []packet    // a nil payload is the end
	deadline time.Time
	closed   bool
	ackDue   time.Time // zero unless a segment is unacknowledged
}

func newStream(socket *Socket, mu *sync.Mutex) *stream {
	return &stream{socket: socket, mu: mu, wake: make(chan struct{}, 1), timer: time.NewTimer(0)}
}

func segments(payload []byte) int { return (len(payload) + segment - 1) / segment }

// Write never blocks.
func (s *stream) Write(p []byte) (int, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.closed {
		return 0, net.ErrClosed
	}
	if len(p) > 0 {
		s.sendDelayedAck(time.Now())
		s.ackDue = time.Time{}
		s.send(bytes.Clone(p))
	}
	return len(p), nil
}

func (s *stream) send(payload []byte) {
	delay := s.socket.network.delays[s.socket.node][s.other.socket.node]
	if s.other.coming = append(s.other.coming, packet{arrives: time.Now().Add(delay), payload: payload}); len(s.other.coming) == 1 {
		signal(s.other.wake)
	}
}

// sendDelayedAck counts an acknowledgement whose time has passed.
func (s *stream) sendDelayedAck(now time.Time) {
	if !s.ackDue.IsZero() && !now.Before(s.ackDue) {
		s.ackDue = time.Time{}
		s.other.socket.count(1, tcpHeaders)
	}
}

// arrive counts the segments of one write, and their acknowledgements.
func (s *stream) arrive(now time.Time, payload []byte) {
	unacknowledged := segments(payload)
	s.socket.count(unacknowledged, len(payload)+unacknowledged*tcpHeaders)
	if s.sendDelayedAck(now); !s.ackDue.IsZero() {
		unacknowledged++
	}
	s.other.socket.count(unacknowledged/2, unacknowledged/2*tcpHeaders)
	if s.ackDue = (time.Time{}); unacknowledged%2 == 1 {
		s.ackDue = now.Add(ackDelay)
	}
}

func (s *stream) Read(buffer []byte) (int, error) {
	for {
		n, until, err := s.poll(buffer)
		if n > 0 || err != nil || len(buffer) == 0 {
			return n, err
		}
		await(s.wake, s.timer, until)
	}
}

// poll reads what has arrived, or else returns when to look again, if ever.
func (s *stream) poll(buffer []byte) (n int, until time.Time, err error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	now := time.Now()
	switch {
	case s.closed:
		return 0, until, net.ErrClosed
	case !s.deadline.IsZero() && !s.deadline.After(now):
		return 0, until, os.ErrDeadlineExceeded
	case len(s.coming) == 0:
		return 0, s.deadline, nil
	}
	next := &s.coming[0]
	switch {
	case next.arrives.After(now):
		return 0, sooner(next.arrives, s.deadline), nil
	case next.payload == nil:
		return 0, until, io.EOF
	case !next.arrives.IsZero(): // It is zero once the write has been counted.
		s.arrive(now, next.payload)
		next.arrives = time.Time{}
	}
	n = copy(buffer, next.payload)
	if next.payload = next.payload[n:]; len(next.payload) == 0 {
		s.coming[0], s.coming = packet{}, s.coming[1:]
	}
	return n, until, nil
}

func (s *stream) Close() error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if !s.closed {
		s.closed = true
		s.send(nil)
		signal(s.wake)
	}
	return nil
}

func (s *stream) SetReadDeadline(t time.Time) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.deadline = t
	signal(s.wake)
	return nil
}

func (s *stream) SetDeadline(t time.Time) error  { return s.SetReadDeadline(t) }
func (*stream) SetWriteDeadline(time.Time) error { return nil }
func (s *stream) LocalAddr() net.Addr            { return s.socket.listener.addr }
func (s *stream) RemoteAddr() net.Addr           { return s.other.socket.listener.addr }
