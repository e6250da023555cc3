package stream

import (
	"bytes"
	"context"
	"io"
	"net"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"go.uber.org/goleak"
)

const testMaxMessage = 1 << 20

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// path is one direction of a connection, with a buffer that never fills.
type path struct {
	delay  atomic.Int64
	rate   float64 // bytes a second
	free   time.Time
	writes chan write
}

type write struct {
	arrives time.Time
	data    []byte // nil at the end
}

type conn struct {
	in, out *path
	unread  []byte
	closed  chan struct{}
	once    sync.Once
}

func pipe(delay time.Duration, rate float64) (a, b *conn) {
	there, back := &path{rate: rate, writes: make(chan write, 1<<16)}, &path{rate: rate, writes: make(chan write, 1<<16)}
	there.delay.Store(int64(delay))
	back.delay.Store(int64(delay))
	return &conn{in: back, out: there, closed: make(chan struct{})}, &conn{in: there, out: back, closed: make(chan struct{})}
}

func (c *conn) Write(data []byte) (int, error) {
	if now := time.Now(); c.out.free.Before(now) {
		c.out.free = now
	}
	for segment := range slices.Chunk(bytes.Clone(data), 1448) {
		c.out.free = c.out.free.Add(time.Duration(float64(len(segment)) / c.out.rate * float64(time.Second)))
		c.out.writes <- write{c.out.free.Add(time.Duration(c.out.delay.Load())), segment}
	}
	return len(data), nil
}

func (c *conn) Read(buffer []byte) (int, error) {
	if len(c.unread) == 0 {
		select {
		case w := <-c.in.writes:
			if w.data == nil {
				return 0, io.EOF
			}
			select {
			case <-time.After(time.Until(w.arrives)):
				c.unread = w.data
			case <-c.closed:
				return 0, net.ErrClosed
			}
		case <-c.closed:
			return 0, net.ErrClosed
		}
	}
	n := copy(buffer, c.unread)
	c.unread = c.unread[n:]
	return n, nil
}

func (c *conn) Close() error {
	c.once.Do(func() {
		close(c.closed)
		c.out.writes <- write{}
	})
	return nil
}

// side is a running link and what its handler has heard.
type side struct {
	*Link
	datagrams, messages chan []byte
	datagramBytes       atomic.Int64
	drained             chan struct{}
	closed              chan error
}

type recorder struct{ *side }

func (r recorder) Datagram(data []byte) {
	r.datagramBytes.Add(int64(len(data)))
	select {
	case r.datagrams <- data:
	default:
	}
}
func (r recorder) Message(data []byte) { r.messages <- data }
func (r recorder) Drained()            { r.drained <- struct{}{} }
func (r recorder) Closed(err error)    { r.closed <- err }

func run(t *testing.T, c Conn) *Link {
	l := New(c, Config{MaxMessage: testMaxMessage})
	ctx, stop := context.WithCancel(t.Context())
	var running sync.WaitGroup
	running.Go(func() { l.Run(ctx) })
	t.Cleanup(func() {
		stop()
		running.Wait()
	})
	return l
}

func start(t *testing.T, c Conn) *side {
	s := &side{
		Link: run(t, c), datagrams: make(chan []byte, 16), messages: make(chan []byte, 1<<12),
		drained: make(chan struct{}, 1), closed: make(chan error, 1),
	}
	s.Start(recorder{s})
	return s
}

// saturate sends datagrams as the core does, and returns their bytes.
func (s *side) saturate(d time.Duration) (sent int64) {
	data := make([]byte, 1000)
	for end := time.Now().Add(d); time.Now().Before(end); <-s.drained {
		for ; !s.Congested(); sent += int64(len(data)) {
			s.SendDatagram(data)
		}
	}
	return sent
}
