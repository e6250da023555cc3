package quic

import (
	"net"
	"sync"
	"sync/atomic"
	"time"
)

const (
	// The IP and TCP headers of one packet, with TCP's timestamps.
	tcpHeadersIPv4, tcpHeadersIPv6 = 20 + 32, 40 + 32
	// tcpSegment is the payload of a full packet, for where the kernel does not count them.
	tcpSegment = 1448
	// askInterval is how long the kernel's counts are used before it is asked again.
	askInterval = 20 * time.Millisecond
)

// tcpMeter counts the bytes of all TCP connections. Only the kernel sees their
// acknowledgements and what is sent again, so it is asked where it will say.
type tcpMeter struct {
	received, sent atomic.Uint64

	mu      sync.Mutex
	open    map[*askedConn]struct{} // one for each link or handshake
	askedAt time.Time
}

// tcpCounts is what the kernel has seen of a connection.
type tcpCounts struct {
	packetsIn, packetsOut uint32 // These wrap round.
	bytesIn, bytesOut     uint64 // of payload
}

// wrap returns a connection that is counted until it is closed.
func (m *tcpMeter) wrap(conn net.Conn) net.Conn {
	var headers uint64 = tcpHeadersIPv4
	if addrPort(conn.RemoteAddr()).Addr().Is6() {
		headers = tcpHeadersIPv6
	}
	if _, known := kernelCounts(conn); !known {
		return estimatedConn{conn, m, headers}
	}
	c := &askedConn{Conn: conn, meter: m, headers: headers}
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.open == nil {
		m.open = map[*askedConn]struct{}{}
	}
	m.open[c] = struct{}{}
	return c
}

func (m *tcpMeter) totals() (received, sent uint64) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if len(m.open) > 0 && time.Since(m.askedAt) >= askInterval {
		m.askedAt = time.Now()
		for c := range m.open {
			c.ask()
		}
	}
	return m.received.Load(), m.sent.Load()
}

// askedConn is a connection that the kernel counts.
type askedConn struct {
	net.Conn
	meter   *tcpMeter
	headers uint64
	last    tcpCounts // under the meter's lock
}

func (c *askedConn) ask() {
	counts, known := kernelCounts(c.Conn)
	if !known { // It is closed.
		return
	}
	c.meter.received.Add(counts.bytesIn - c.last.bytesIn + c.headers*uint64(counts.packetsIn-c.last.packetsIn))
	c.meter.sent.Add(counts.bytesOut - c.last.bytesOut + c.headers*uint64(counts.packetsOut-c.last.packetsOut))
	c.last = counts
}

func (c *askedConn) Close() error {
	c.meter.mu.Lock()
	c.ask()
	delete(c.meter.open, c)
	c.meter.mu.Unlock()
	return c.Conn.Close()
}

// estimatedConn counts each read and write as if it went once, in full packets.
type estimatedConn struct {
	net.Conn
	meter   *tcpMeter
	headers uint64
}

func (c estimatedConn) Read(p []byte) (int, error) {
	n, err := c.Conn.Read(p)
	c.meter.received.Add(c.withHeaders(uint64(n)))
	return n, err
}

func (c estimatedConn) Write(p []byte) (int, error) {
	n, err := c.Conn.Write(p)
	c.meter.sent.Add(c.withHeaders(uint64(n)))
	return n, err
}

func (c estimatedConn) withHeaders(payload uint64) uint64 {
	packets := (payload + tcpSegment - 1) / tcpSegment
	return payload + packets*c.headers
}
