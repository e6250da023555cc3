package quic

import (
	"net"
	"sync/atomic"
)

// The kernel hides TCP's packets, so their headers are estimated: those of IPv4
// and of TCP with timestamps, on full segments. Acknowledgements are left out.
const tcpHeaders, tcpSegment = 20 + 32, 1448

// tcpMeter counts the bytes of all TCP connections.
type tcpMeter struct{ received, sent atomic.Uint64 }

type countedConn struct {
	net.Conn
	meter *tcpMeter
}

func (c countedConn) Read(p []byte) (int, error) {
	n, err := c.Conn.Read(p)
	c.meter.received.Add(withTCPHeaders(n))
	return n, err
}

func (c countedConn) Write(p []byte) (int, error) {
	n, err := c.Conn.Write(p)
	c.meter.sent.Add(withTCPHeaders(n))
	return n, err
}

func withTCPHeaders(payload int) uint64 {
	return uint64(payload + (payload+tcpSegment-1)/tcpSegment*tcpHeaders)
}
