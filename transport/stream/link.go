// Package stream makes a link of any reliable byte stream, such as TLS over TCP
// or a stream of a libp2p connection. docs/wire.md has its frames.
//
// The buffers under a stream cannot be seen, so the link measures them. It has
// its peer echo marks, and writes only as much as keeps their round trip short.
package stream

import (
	"context"
	"errors"
	"io"
	"net/netip"
	"sync"
	"sync/atomic"
	"time"

	"github.com/strokkur/strokkur/transport"
)

const (
	// keepAlive is how often a link looks for signs of life, and gives one.
	keepAlive = 3 * time.Second
	// idleTimeout ends a link on which nothing has arrived.
	idleTimeout = 15 * time.Second
	// linger is how long a link that has ended waits for its peer to hear why.
	linger = 500 * time.Millisecond
)

var (
	errSilent = errors.New("peer stopped answering")
	errEnded  = errors.New("peer ended the connection")
)

// Conn is an authenticated byte stream. Its Close must not wait for the peer,
// and must end any Read and Write in progress.
type Conn = io.ReadWriteCloser

// Config is what the maker of a connection knows of it. The first four fields
// are what the link's methods of those names return.
type Config struct {
	Peer       transport.ID
	RemoteAddr netip.AddrPort
	Outbound   bool
	Secret     [32]byte
	// MaxMessage bounds one message, in both directions.
	MaxMessage int
}

// Link is a [transport.Link] on a byte stream. Its datagrams are never lost on
// the way, and do not wait for the end of a long message.
type Link struct {
	conn   Conn
	config Config

	life    context.Context // its cause is why the link ended
	end     context.CancelCauseFunc
	handler transport.Handler // set before started is closed
	started chan struct{}
	dropped chan struct{} // closed by Close
	drop    sync.Once
	heard   atomic.Bool // a frame has come since the last look

	mu    sync.Mutex
	out   outbox
	ready chan struct{} // wakes the writer
}

var _ transport.Link = (*Link)(nil)

// New returns a link that does nothing until Run is called.
func New(conn Conn, c Config) *Link {
	l := &Link{
		conn: conn, config: c, out: newOutbox(c.MaxMessage),
		started: make(chan struct{}), dropped: make(chan struct{}), ready: make(chan struct{}, 1),
	}
	l.life, l.end = context.WithCancelCause(context.Background())
	return l
}

// Peer is the identity that the other end proved.
func (l *Link) Peer() transport.ID { return l.config.Peer }

// RemoteAddr is where the other end is.
func (l *Link) RemoteAddr() netip.AddrPort { return l.config.RemoteAddr }

// Outbound reports whether this end dialled.
func (l *Link) Outbound() bool { return l.config.Outbound }

// Secret is known only to the link's two ends.
func (l *Link) Secret() [32]byte { return l.config.Secret }

// Start begins the calls to the handler.
func (l *Link) Start(handler transport.Handler) {
	l.handler = handler
	close(l.started)
}

// Close ends the link and tells the peer why.
func (l *Link) Close(reason string) {
	l.end(errors.New(reason))
	l.drop.Do(func() { close(l.dropped) })
}

// Run carries the link until it ends, or until ctx does, whose cause the peer
// is then told. It closes the connection, and makes the handler's last call.
func (l *Link) Run(ctx context.Context) {
	var workers sync.WaitGroup
	workers.Go(l.write)
	finished := make(chan struct{})
	workers.Go(func() {
		defer close(finished)
		l.read()
	})
	l.watch(ctx)
	// Closing a socket that has unread bytes can destroy what it has yet to
	// deliver, so the end that has read the other's reason closes first.
	select {
	case <-finished:
	case <-time.After(linger):
	}
	_ = l.conn.Close() // The link has its cause already.
	workers.Wait()

	select {
	case <-l.started:
	case <-l.dropped:
	case <-ctx.Done():
	}
	if handler := l.startedHandler(); handler != nil {
		handler.Closed(context.Cause(l.life))
	}
}

// watch returns once the link has ended.
func (l *Link) watch(ctx context.Context) {
	ticker := time.NewTicker(keepAlive)
	defer ticker.Stop()
	for silence := time.Duration(0); ; {
		select {
		case <-ticker.C:
			if silence += keepAlive; l.heard.Swap(false) {
				silence = 0
			} else if silence >= idleTimeout {
				l.end(errSilent)
			}
			l.change(func(o *outbox) { o.window.keepAlive() })
		case <-ctx.Done():
			l.end(context.Cause(ctx))
			return
		case <-l.life.Done():
			return
		}
	}
}

func (l *Link) startedHandler() transport.Handler {
	select {
	case <-l.started:
		return l.handler
	default:
		return nil
	}
}
