// Package firewall gives tests a loopback socket whose UDP is blocked.
package firewall

import (
	"net"
	"sync/atomic"
	"testing"
)

// Socket drops every packet, both ways, until it is opened.
type Socket struct {
	net.PacketConn
	open atomic.Bool
}

// Listen returns a blocked socket, at a port that is free for TCP too.
func Listen(t testing.TB) *Socket {
	t.Helper()
	for {
		tcp, err := net.Listen("tcp4", "127.0.0.1:0")
		if err != nil {
			t.Fatal(err)
		}
		udp, err := net.ListenPacket("udp4", tcp.Addr().String())
		if tcp.Close(); err == nil {
			t.Cleanup(func() { udp.Close() })
			return &Socket{PacketConn: udp}
		}
	}
}

// Open lets packets through from now on.
func (s *Socket) Open() { s.open.Store(true) }

// ReadFrom waits for a packet that came while the socket was open.
func (s *Socket) ReadFrom(p []byte) (int, net.Addr, error) {
	for {
		if n, from, err := s.PacketConn.ReadFrom(p); err != nil || s.open.Load() {
			return n, from, err
		}
	}
}

// WriteTo reports no error for a packet that it drops.
func (s *Socket) WriteTo(p []byte, to net.Addr) (int, error) {
	if !s.open.Load() {
		return len(p), nil
	}
	return s.PacketConn.WriteTo(p, to)
}
