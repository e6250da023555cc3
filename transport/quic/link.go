package quic

import (
	"context"
	"errors"
	"fmt"
	"net/netip"
	"sync"
	"sync/atomic"
	"time"

	quicgo "github.com/quic-go/quic-go"

	"github.com/strokkur/strokkur/transport"
)

// link is one QUIC connection. Its run goroutine owns four more, a reader and
// a writer each for datagrams and for the stream, since all of those block.
type link struct {
	conn       *quicgo.Conn
	peer       transport.ID
	socket     *meter
	outbound   bool
	secret     [32]byte
	maxMessage int

	life    context.Context // its cause is why the link ended
	end     context.CancelCauseFunc
	handler transport.Handler // set before started is closed
	started chan struct{}
	dropped chan struct{} // closed by Close
	drop    sync.Once

	datagrams    chan []byte
	owesDrained  atomic.Bool
	datagramsGot atomic.Uint64 // other than probes
	probed       chan struct{} // the dialler's probe has come
	messages     *messageQueue
	// stalled is offered the last answer at each look while the link has stalled.
	// It is nil unless this end could move the link to TCP.
	stalled chan answer
}

func newLink(conn *quicgo.Conn, outbound bool, maxMessage int, socket *meter) (*link, error) {
	state := conn.ConnectionState()
	if !state.SupportsDatagrams.Remote {
		return nil, errors.New("QUIC datagrams are not supported at both ends")
	}
	peer, err := identityOf(state.TLS)
	if err != nil {
		return nil, err
	}
	secret, err := state.TLS.ExportKeyingMaterial(secretLabel, nil, 32)
	if err != nil {
		return nil, fmt.Errorf("derive the link's secret: %w", err)
	}
	l := &link{
		conn: conn, peer: peer, socket: socket, outbound: outbound,
		secret: [32]byte(secret), maxMessage: maxMessage,
		started: make(chan struct{}), dropped: make(chan struct{}), probed: make(chan struct{}, 1),
		datagrams: make(chan []byte, datagramQueue), messages: newMessageQueue(maxMessage),
	}
	l.life, l.end = context.WithCancelCause(context.Background())
	return l, nil
}

func (l *link) Peer() transport.ID         { return l.peer }
func (l *link) RemoteAddr() netip.AddrPort { return addrPort(l.conn.RemoteAddr()) }
func (l *link) Outbound() bool             { return l.outbound }
func (l *link) Secret() [32]byte           { return l.secret }
func (l *link) RoundTrip() time.Duration   { return l.conn.ConnectionStats().SmoothedRTT }

func (l *link) Capacity() float64 {
	stats := l.conn.ConnectionStats()
	return float64(stats.CongestionWindow) / max(stats.SmoothedRTT, time.Microsecond).Seconds()
}

func (l *link) Start(handler transport.Handler) {
	l.handler = handler
	close(l.started)
}

func (l *link) Close(reason string) {
	l.end(errors.New(reason))
	l.drop.Do(func() { close(l.dropped) })
}

// run lasts as long as the link, and makes the handler's last call.
func (l *link) run(shutdown <-chan struct{}) {
	var workers sync.WaitGroup
	work := func(job func() error) { workers.Go(func() { l.end(explain(job())) }) }
	work(l.writeDatagrams)
	work(l.writeMessages)
	l.watch(shutdown, func() {
		work(l.readDatagrams)
		work(l.readMessages)
	})
	cause := context.Cause(l.life)
	_ = l.conn.CloseWithError(0, clip(cause.Error())) // It cannot fail.
	workers.Wait()

	select {
	case <-l.started:
	case <-l.dropped:
	case <-shutdown:
	}
	if handler := l.startedHandler(); handler != nil {
		handler.Closed(cause)
	}
}

// watch returns once the link has ended. It calls read when the link is started.
func (l *link) watch(shutdown <-chan struct{}, read func()) {
	timer := time.NewTimer(watchInterval)
	defer timer.Stop()
	dog := newWatchdog(l)
	defer dog.stop()
	for started := l.started; l.life.Err() == nil; {
		select {
		case <-started:
			started = nil
			read()
		case <-timer.C:
			timer.Reset(dog.look(time.Now()))
		case <-l.probed:
			dog.putOffProbe(time.Now())
			timer.Reset(dog.look(time.Now()))
		case <-l.conn.Context().Done():
			l.end(explain(context.Cause(l.conn.Context())))
		case <-shutdown:
			l.end(errShutdown)
		case <-l.life.Done():
		}
	}
}

func (l *link) startedHandler() transport.Handler {
	select {
	case <-l.started:
		return l.handler
	default:
		return nil
	}
}
