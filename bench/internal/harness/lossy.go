package harness

import (
	"math/rand/v2"
	"net"
	"sync/atomic"
)

// lossySocket is a real socket on loopback that loses a share of the packets
// that it sends, and of those that it receives. It hides the socket's batched
// calls, with which QUIC would go round it.
type lossySocket struct {
	bufferedSocket
	loss float64
	// lost counts the losses of all the sockets of a run.
	lost *atomic.Int64
}

type bufferedSocket interface {
	net.PacketConn
	SetReadBuffer(bytes int) error
	SetWriteBuffer(bytes int) error
}

func listenLossy(loss float64, lost *atomic.Int64) (net.PacketConn, error) {
	socket, err := net.ListenUDP("udp4", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1)})
	if err != nil {
		return nil, err
	}
	return lossySocket{socket, loss, lost}, nil
}

func (s lossySocket) loses() bool {
	if rand.Float64() >= s.loss {
		return false
	}
	s.lost.Add(1)
	return true
}

func (s lossySocket) WriteTo(p []byte, to net.Addr) (int, error) {
	if s.loses() {
		return len(p), nil
	}
	return s.bufferedSocket.WriteTo(p, to)
}

func (s lossySocket) ReadFrom(p []byte) (int, net.Addr, error) {
	for {
		if n, from, err := s.bufferedSocket.ReadFrom(p); err != nil || !s.loses() {
			return n, from, err
		}
	}
}
