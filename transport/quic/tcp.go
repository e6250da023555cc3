package quic

import (
	"context"
	"crypto/tls"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"net"
	"net/netip"
	"time"

	"github.com/strokkur/strokkur/transport/stream"
)

const (
	// portAttempts bounds the search for a port that is free for both UDP and TCP.
	portAttempts = 8
	// acceptPause follows a failure to accept, as when descriptors have run out.
	acceptPause = 100 * time.Millisecond
)

// tcpLink is a link on TLS over TCP.
type tcpLink struct {
	*stream.Link
	ended context.Context
}

// Carrier names what a link runs on, for the node's status.
func (*tcpLink) Carrier() string { return "tcp" }

// Carrier names what a link runs on, for the node's status.
func (*link) Carrier() string { return "quic" }

// bindBoth opens the UDP socket unless it was given, and TCP on the same port if
// that is wanted and free.
func (t *Transport) bindBoth() (err error) {
	own := t.config.Conn == nil
	_, port, _ := net.SplitHostPort(t.config.Listen) // bind reports a bad address.
	for attempt := 1; ; attempt++ {
		if own {
			if t.config.Conn, err = bind(t.config.Listen); err != nil {
				return err
			}
		}
		if t.addr = addrPort(t.config.Conn.LocalAddr()); !t.config.TCP {
			return nil
		}
		if t.tcp, err = bindTCP(t.addr); err == nil {
			return nil
		}
		if !own || port != "0" || attempt == portAttempts {
			t.config.Logger.Warn("cannot listen on TCP, so peers whose UDP is blocked cannot dial this node", "error", err)
			return nil
		}
		_ = t.config.Conn.Close() // Nothing has used it.
	}
}

func bindTCP(address netip.AddrPort) (*net.TCPListener, error) {
	network := "tcp"
	if address.Addr().Is4() {
		network = "tcp4" // Otherwise 0.0.0.0 would mean IPv6 too.
	}
	return net.ListenTCP(network, net.TCPAddrFromAddrPort(address))
}

func (t *Transport) closeTCP() {
	if t.tcp != nil {
		_ = t.tcp.Close() // A listener holds nothing that could be lost.
	}
}

func (t *Transport) acceptTCP() {
	for t.life.Err() == nil {
		conn, err := t.tcp.AcceptTCP()
		if err != nil {
			select {
			case <-t.life.Done():
			case <-time.After(acceptPause):
			}
			continue
		}
		ctx, cancel := context.WithTimeout(t.life, dialTimeout)
		greet := func() {
			defer cancel()
			if l, err := t.greetTCP(ctx, conn, false); err == nil {
				t.take(l)
			}
		}
		if t.tcpHandshakes.enter(ctx, conn.RemoteAddr()) == nil || !t.spawn(greet) {
			cancel()
			_ = conn.Close() // The dialler will try again.
		}
	}
}

func (t *Transport) connectTCP(ctx context.Context, to netip.AddrPort) (*tcpLink, error) {
	var dialer net.Dialer
	if local := t.addr.Addr(); !local.IsUnspecified() {
		dialer.LocalAddr = net.TCPAddrFromAddrPort(netip.AddrPortFrom(local, 0))
	}
	conn, err := dialer.DialContext(ctx, "tcp", to.String())
	if err != nil {
		return nil, err
	}
	return t.greetTCP(ctx, conn, true)
}

// greetTCP makes a running link of a connection, or closes the connection.
func (t *Transport) greetTCP(ctx context.Context, conn net.Conn, outbound bool) (*tcpLink, error) {
	conn = t.tcpMeter.wrap(conn)
	secure := tls.Server(conn, t.tls)
	if outbound {
		secure = tls.Client(conn, t.tls)
	}
	inTime := context.AfterFunc(ctx, func() { _ = conn.Close() })
	config, err := t.shakeHands(secure, outbound)
	if !inTime() {
		return nil, ctx.Err()
	}
	if err == nil {
		ended, end := context.WithCancel(t.life)
		l := &tcpLink{stream.New(abrupt{secure}, config), ended}
		if t.spawn(func() { l.Run(t.life); end() }) {
			return l, nil
		}
		end()
		err = errShutdown
	}
	_ = conn.Close() // The first error is the one to report.
	return nil, explainTLS(err)
}

// shakeHands runs TLS, and then the two ends exchange their listening ports. A
// peer is known by that port, which a TCP connection does not come from.
func (t *Transport) shakeHands(conn *tls.Conn, outbound bool) (c stream.Config, err error) {
	var port [2]byte
	if _, err = conn.Write(binary.LittleEndian.AppendUint16(nil, t.addr.Port())); err == nil {
		_, err = io.ReadFull(conn, port[:])
	}
	if err != nil {
		return c, err
	}
	state := conn.ConnectionState()
	if state.NegotiatedProtocol != protocolName {
		return c, errors.New("peer does not speak this protocol")
	}
	secret, err := state.ExportKeyingMaterial(secretLabel, nil, len(c.Secret))
	if err != nil {
		return c, fmt.Errorf("derive the link's secret: %w", err)
	}
	c = stream.Config{RemoteAddr: addrPort(conn.RemoteAddr()), Outbound: outbound, Secret: [32]byte(secret), MaxMessage: t.config.MaxMessage}
	if claimed := binary.LittleEndian.Uint16(port[:]); !outbound && claimed != 0 {
		c.RemoteAddr = netip.AddrPortFrom(c.RemoteAddr.Addr(), claimed)
	}
	c.Peer, err = identityOf(state)
	return c, err
}

// explainTLS recognises the alert of a peer that refuses this identity, for
// which package tls has no type.
func explainTLS(err error) error {
	if failed, ok := errors.AsType[*net.OpError](err); ok && failed.Op == "remote error" && failed.Err.Error() == tls.AlertError(badCertificate&0xff).Error() {
		return errNotWelcome
	}
	return err
}

// abrupt closes without TLS's own farewell, which can wait for the peer.
type abrupt struct{ *tls.Conn }

func (a abrupt) Close() error { return a.NetConn().Close() }
