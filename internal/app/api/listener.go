package api

import (
	"context"
	"net"
	"sync"

	"golang.org/x/sync/semaphore"
)

// maxConnections bounds open connections. More wait to be accepted.
const maxConnections = 1024

// listener bounds its connections, and closes each without resetting it.
type listener struct {
	*net.TCPListener
	places *semaphore.Weighted
	life   context.Context // ends with Close
	end    context.CancelFunc
}

func newListener(tcp *net.TCPListener, places int64) *listener {
	l := &listener{TCPListener: tcp, places: semaphore.NewWeighted(places)}
	l.life, l.end = context.WithCancel(context.Background())
	return l
}

func (l *listener) Accept() (net.Conn, error) {
	err := l.places.Acquire(l.life, 1)
	if err != nil {
		return nil, net.ErrClosed
	}
	conn, err := l.AcceptTCP()
	if err != nil {
		l.places.Release(1)
		return nil, err
	}
	return &lingering{TCPConn: conn, listener: l}, nil
}

// Close also cuts the connections that linger.
func (l *listener) Close() error {
	l.end()
	return l.TCPListener.Close()
}

// lingering is a connection whose Close lets the caller finish its request. Many
// clients read no answer until they have, and closing a socket with unread bytes
// resets it. They would see that in place of any refusal that came early.
type lingering struct {
	*net.TCPConn
	listener *listener
	once     sync.Once
}

func (c *lingering) Close() error {
	c.once.Do(func() {
		_ = c.CloseWrite() // If the caller has gone, the first read says so.
		go c.discardAndClose()
	})
	return nil
}

func (c *lingering) discardAndClose() {
	defer c.listener.places.Release(1)
	ctx, stop := context.WithCancel(c.listener.life)
	defer stop()
	context.AfterFunc(ctx, func() { _ = c.TCPConn.Close() }) // Nobody is left to tell of a failure.
	discard(c.TCPConn, c.SetReadDeadline)
}
