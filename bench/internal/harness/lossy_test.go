package harness

import (
	"net"
	"sync/atomic"
	"testing"
)

// echo stands in for a socket that always has a packet to read.
type echo struct {
	bufferedSocket
	reads, writes int
}

func (e *echo) WriteTo(p []byte, _ net.Addr) (int, error) { e.writes++; return len(p), nil }
func (e *echo) ReadFrom([]byte) (int, net.Addr, error)    { e.reads++; return 1, nil, nil }

func TestALossySocketLosesItsShareEachWay(t *testing.T) {
	const packets = 100_000
	inner, lost := &echo{}, &atomic.Int64{}
	socket := lossySocket{inner, 0.1, lost}
	for range packets {
		_, _ = socket.WriteTo(nil, nil)
		_, _, _ = socket.ReadFrom(nil)
	}
	out, in := packets-inner.writes, inner.reads-packets
	for _, share := range []float64{float64(out) / packets, float64(in) / float64(inner.reads)} {
		if share < 0.09 || share > 0.11 || lost.Load() != int64(out+in) { // Ten standard deviations.
			t.Errorf("lost %d going out and %d coming in, and counted %d", out, in, lost.Load())
		}
	}
}
