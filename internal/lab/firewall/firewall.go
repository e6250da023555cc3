// Package firewall gives tests a loopback socket whose UDP is filtered, and on
// Linux a network namespace for the kernel's own firewall.
package firewall

import (
	"net"
	"sync"
	"testing"
)

// Rule says whether a packet passes. Its calls do not overlap.
type Rule func(packet []byte, inward bool) bool

// All passes every packet.
func All([]byte, bool) bool { return true }

// None passes no packet.
func None([]byte, bool) bool { return false }

// AfterHandshake passes each QUIC handshake, and so many packets after it.
func AfterHandshake(packets int) Rule {
	left := 0
	return func(packet []byte, _ bool) bool {
		if isHandshake(packet) {
			left = packets
			return true
		}
		left--
		return left >= 0
	}
}

func isHandshake(packet []byte) bool { return len(packet) > 0 && packet[0]&0x80 != 0 }

// Socket drops the packets that its rule does not pass.
type Socket struct {
	net.PacketConn
	mu   sync.Mutex
	rule Rule
}

// Listen returns a socket that passes nothing, at a port that is free for TCP too.
func Listen(t testing.TB) *Socket {
	t.Helper()
	for {
		tcp, err := net.Listen("tcp4", "127.0.0.1:0")
		if err != nil {
			t.Fatal(err)
		}
		udp, err := net.ListenPacket("udp4", tcp.Addr().String())
		tcp.Close()
		if err == nil {
			t.Cleanup(func() { udp.Close() })
			return &Socket{PacketConn: udp, rule: None}
		}
	}
}

// Pass replaces the rule.
func (s *Socket) Pass(rule Rule) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.rule = rule
}

func (s *Socket) passes(packet []byte, inward bool) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.rule(packet, inward)
}

// ReadFrom waits for a packet that passes.
func (s *Socket) ReadFrom(p []byte) (int, net.Addr, error) {
	for {
		n, from, err := s.PacketConn.ReadFrom(p)
		if err != nil || s.passes(p[:n], true) {
			return n, from, err
		}
	}
}

// WriteTo reports no error for a packet that it drops.
func (s *Socket) WriteTo(p []byte, to net.Addr) (int, error) {
	if !s.passes(p, false) {
		return len(p), nil
	}
	return s.PacketConn.WriteTo(p, to)
}
