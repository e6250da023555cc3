// Package quic implements the transport on QUIC: one UDP socket for listening
// and dialling, mutual TLS with Ed25519 identities, datagrams for codewords,
// and one unidirectional stream each way for messages. Where UDP is blocked, it
// can fall back on TLS over TCP.
package quic

import (
	"context"
	"crypto/ed25519"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"sync"
	"sync/atomic"
	"time"

	"github.com/hashicorp/go-hclog"
	quicgo "github.com/quic-go/quic-go"

	"github.com/strokkur/strokkur/transport"
)

const (
	// dialTimeout bounds a dial, the name's resolution included.
	dialTimeout = 4 * time.Second
	// idleTimeout ends a link on which nothing has arrived.
	idleTimeout = 15 * time.Second
	// packetSize is the UDP payload that every path must carry for QUIC to
	// work on it. quic-go would send more, and never learn of a narrow hop.
	packetSize = 1200
	// streamWindow bounds the stream data that QUIC holds unread for one link.
	streamWindow = 2 << 20
)

// Config describes a transport.
type Config struct {
	// Key is the identity that this end proves.
	Key ed25519.PrivateKey
	// Listen is the UDP HOST:PORT to bind, unless Conn is set.
	Listen string
	// Conn, if set, is the socket. Once New has succeeded, Close closes it.
	Conn net.PacketConn
	// TCP also listens on the TCP port of the same number, if that is free, and
	// dials TCP when UDP does not get through. A link's dialler also replaces a
	// QUIC link that has stalled, and a TCP link once QUIC works. It gives the
	// new link to Accept's function, whose owner is to close the old one.
	TCP bool
	// MaxMessage bounds one stream message, in both directions.
	MaxMessage int
	// Admit, if set, says during each handshake whether an identity may link.
	Admit func(transport.ID) bool
	// Resolve, if set, looks up host names in place of the system's resolver.
	Resolve func(ctx context.Context, host string) ([]netip.Addr, error)
	// Logger may be nil.
	Logger hclog.Logger
}

// Transport is a [transport.Transport] on one UDP socket, and perhaps a TCP port.
type Transport struct {
	config        Config
	id            transport.ID
	addr          netip.AddrPort
	meter         meter
	handshakes    handshakes
	lookups       chan struct{} // a token for each call of Resolve that has not returned
	tls           *tls.Config
	quic          *quicgo.Transport
	listener      *quicgo.Listener
	tcp           *net.TCPListener // nil unless it listens
	tcpMeter      tcpMeter
	tcpHandshakes handshakes // apart, so that idle connections cannot keep QUIC out
	failures      failures
	accept        atomic.Pointer[func(transport.Link)]

	life      context.Context // ends with Close
	end       context.CancelCauseFunc
	mu        sync.Mutex // orders the start of a goroutine against Close
	running   sync.WaitGroup
	closeOnce sync.Once
	closeErr  error
}

var _ transport.Transport = (*Transport)(nil)

// New binds the socket and starts to answer handshakes.
func New(c Config) (*Transport, error) {
	if len(c.Key) != ed25519.PrivateKeySize || c.MaxMessage < 1 {
		return nil, errors.New("a QUIC transport needs an Ed25519 key and a message limit")
	}
	if c.Logger == nil {
		c.Logger = hclog.NewNullLogger()
	}
	if c.Resolve == nil {
		c.Resolve = systemResolve
	}
	t := &Transport{config: c, id: transport.ID(c.Key.Public().(ed25519.PublicKey)), lookups: make(chan struct{}, maxLookups)}
	var err error
	if t.tls, err = tlsConfig(c.Key, c.Admit); err != nil {
		return nil, err
	}
	if err := t.bindBoth(); err != nil {
		return nil, err
	}
	if err := t.listen(); err != nil {
		t.closeTCP()
		if c.Conn == nil {
			_ = t.config.Conn.Close() // The first error is the one to report.
		}
		return nil, fmt.Errorf("start QUIC: %w", err)
	}
	t.life, t.end = context.WithCancelCause(context.Background())
	return t, nil
}

func (t *Transport) listen() (err error) {
	t.quic = &quicgo.Transport{
		Conn:                t.meter.wrap(t.config.Conn),
		StatelessResetKey:   resetKey(t.config.Key),
		VerifySourceAddress: t.handshakes.suspicious,
		ConnContext:         t.handshakes.begin,
	}
	silenceBufferWarning(t.config.Conn)
	if t.listener, err = t.quic.Listen(t.tls, quicConfig()); err != nil {
		return err
	}
	warnOfSmallBuffers(t.config.Conn, t.config.Logger)
	return nil
}

func quicConfig() *quicgo.Config {
	return &quicgo.Config{
		Versions:                   []quicgo.Version{quicgo.Version1},
		EnableDatagrams:            true,
		HandshakeIdleTimeout:       dialTimeout,
		MaxIdleTimeout:             idleTimeout,
		MaxIncomingStreams:         -1,
		MaxIncomingUniStreams:      1,
		RequireStreamCreditRelease: true,
		MaxStreamReceiveWindow:     streamWindow,
		MaxConnectionReceiveWindow: streamWindow,
		// A datagram fits the smallest packet, so probing for larger ones is waste.
		DisablePathMTUDiscovery: true,
		InitialPacketSize:       packetSize,
	}
}

// ID is the identity that this end proves.
func (t *Transport) ID() transport.ID { return t.id }

// Addr is the socket's address.
func (t *Transport) Addr() netip.AddrPort { return t.addr }

// WireBytes counts the packets that have crossed the sockets, with all their
// headers from IP's on. Outside Linux, TCP's share is an estimate.
func (t *Transport) WireBytes() (received, sent uint64) {
	received, sent = t.tcpMeter.totals()
	return received + t.meter.received.Load(), sent + t.meter.sent.Load()
}

// Accept names the function that takes each inbound link.
func (t *Transport) Accept(take func(transport.Link)) {
	if t.accept.Store(&take); t.tcp != nil {
		t.spawn(t.acceptTCP)
	}
	t.spawn(func() {
		for {
			conn, err := t.listener.Accept(t.life)
			if err != nil {
				if t.life.Err() == nil {
					t.config.Logger.Error("the socket has failed: no link can be made", "error", err)
				}
				return
			}
			finishHandshake(conn.Context())
			if link, err := t.adopt(conn, false); err == nil {
				take(link)
			}
		}
	})
}

// take hands over a link that no Dial has asked for.
func (t *Transport) take(l transport.Link) {
	if take := t.accept.Load(); take != nil {
		(*take)(l)
	} else {
		l.Close("node takes no links")
	}
}

// Close tells every peer that this end is going, and closes the socket.
func (t *Transport) Close() error {
	t.closeOnce.Do(func() {
		t.mu.Lock()
		t.end(errShutdown)
		t.mu.Unlock()
		t.closeTCP()
		t.running.Wait()
		t.closeErr = t.quic.Close()
		if err := t.config.Conn.Close(); !errors.Is(err, net.ErrClosed) {
			t.closeErr = errors.Join(t.closeErr, err)
		}
	})
	return t.closeErr
}

// adopt makes a link of a connection, or closes the connection.
func (t *Transport) adopt(conn *quicgo.Conn, outbound bool) (*link, error) {
	l, err := newLink(conn, outbound, t.config.MaxMessage, &t.meter)
	if err == nil && outbound && t.config.TCP {
		l.stalled = make(chan answer)
	}
	if err == nil && !t.spawn(func() { l.run(t.life.Done()) }) {
		err = errShutdown
	}
	if err != nil {
		_ = conn.CloseWithError(0, err.Error()) // It cannot fail.
		return nil, err
	}
	return l, nil
}

// spawn runs job on a goroutine that Close waits for, unless it is too late.
func (t *Transport) spawn(job func()) bool {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.life.Err() != nil {
		return false
	}
	t.running.Go(job)
	return true
}
