package quic

import (
	"net"
	"runtime"
	"sync/atomic"

	quicgo "github.com/quic-go/quic-go"
	"golang.org/x/net/ipv4"
)

// The UDP and IP headers of one packet.
const (
	headersIPv4 = 8 + 20
	headersIPv6 = 8 + 40
)

// maxBurst is how many of one peer's packets are read before the links get a turn to take
// them. More are better left in the socket's large buffer than handed to QUIC, which
// acknowledges a datagram and then drops it if 128 are unread.
const maxBurst = 32

// burst counts the packets that have been read since the socket was last empty, or the reader yielded.
// Peers that share a counter only make the reader yield sooner.
type burst struct {
	packets [256]uint8
	full    bool
}

func (b *burst) count(from net.Addr) {
	var counter uint8
	if udp, ok := from.(*net.UDPAddr); ok && len(udp.IP) > 0 {
		counter = uint8(udp.Port) + udp.IP[len(udp.IP)-1]
	}
	b.packets[counter]++
	b.full = b.full || b.packets[counter] >= maxBurst
}

// meter counts whole packets as they cross a socket, and shows knocks those that leave.
type meter struct {
	conn           net.PacketConn // counts what is written to it
	received, sent atomic.Uint64
	knocks         knocks
}

func (m *meter) wrap(conn net.PacketConn) net.PacketConn {
	plain := meteredConn{conn, m}
	m.conn = plain
	if udp, ok := conn.(*net.UDPConn); ok {
		return &meteredUDP{UDPConn: udp, plain: plain, batches: ipv4.NewPacketConn(udp)}
	}
	return plain
}

func wireSize(payload, packets int, remote net.Addr) uint64 {
	if udp, ok := remote.(*net.UDPAddr); ok && udp.IP.To4() == nil {
		return uint64(payload + packets*headersIPv6)
	}
	return uint64(payload + packets*headersIPv4)
}

// meteredConn counts any socket, one packet a call.
type meteredConn struct {
	net.PacketConn
	meter *meter
}

func (c meteredConn) ReadFrom(p []byte) (int, net.Addr, error) {
	n, from, err := c.PacketConn.ReadFrom(p)
	if err == nil {
		c.meter.received.Add(wireSize(n, 1, from))
	}
	return n, from, err
}

func (c meteredConn) WriteTo(p []byte, to net.Addr) (int, error) {
	c.meter.knocks.note(p, to)
	n, err := c.PacketConn.WriteTo(p, to)
	if err == nil {
		c.meter.sent.Add(wireSize(n, 1, to))
	}
	return n, err
}

// SetReadBuffer passes on quic-go's request. It reports no failure, which
// quic-go would print.
func (c meteredConn) SetReadBuffer(size int) error {
	if conn, ok := c.PacketConn.(interface{ SetReadBuffer(int) error }); ok {
		_ = conn.SetReadBuffer(size)
	}
	return nil
}

// SetWriteBuffer is like SetReadBuffer.
func (c meteredConn) SetWriteBuffer(size int) error {
	if conn, ok := c.PacketConn.(interface{ SetWriteBuffer(int) error }); ok {
		_ = conn.SetWriteBuffer(size)
	}
	return nil
}

// meteredUDP counts a real socket, and keeps its batched reads and segmented
// writes. quic-go uses ReadFrom and WriteTo on systems without those.
type meteredUDP struct {
	*net.UDPConn
	plain   meteredConn
	batches *ipv4.PacketConn
	burst   burst
}

var _ quicgo.OOBCapablePacketConn = (*meteredUDP)(nil)

func (c *meteredUDP) ReadFrom(p []byte) (int, net.Addr, error)   { return c.plain.ReadFrom(p) }
func (c *meteredUDP) WriteTo(p []byte, to net.Addr) (int, error) { return c.plain.WriteTo(p, to) }

func (c *meteredUDP) ReadBatch(messages []ipv4.Message, flags int) (int, error) {
	if c.burst.full {
		c.burst = burst{}
		runtime.Gosched()
	}
	n, err := c.batches.ReadBatch(messages, flags)
	for i := range n {
		c.plain.meter.received.Add(wireSize(messages[i].N, 1, messages[i].Addr))
		c.burst.count(messages[i].Addr)
	}
	if n < len(messages) {
		c.burst = burst{}
	}
	return n, err
}

func (c *meteredUDP) WriteMsgUDP(p, control []byte, to *net.UDPAddr) (n, controlN int, err error) {
	c.plain.meter.knocks.note(p, to)
	n, controlN, err = c.UDPConn.WriteMsgUDP(p, control, to)
	if err == nil {
		c.plain.meter.sent.Add(wireSize(n, packetsIn(n, control), to))
	}
	return n, controlN, err
}
