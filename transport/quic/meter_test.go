package quic

import (
	"io"
	"net"
	"testing"
	"time"

	"github.com/strokkur/strokkur/transport"
)

// The sender writes many packets a call where the kernel can cut them up, and
// the receiver reads them one by one: both must match QUIC's own counts.
func TestWireBytesCountEveryPacketsHeaders(t *testing.T) {
	a, b := open(t, 'a', Config{Listen: "127.0.0.1:0"}), open(t, 'b', Config{Listen: "127.0.0.1:0"})
	out, in := connect(t, a, b)
	// QUIC does not count packets that overflow its queue, so few are in flight at once.
	for range 128 {
		out.SendMessage(make([]byte, 16<<10))
		next(t, in.messages)
	}
	a.Close()
	wantError(t, next(t, in.closed), "shutting down")

	_, sent := a.WireBytes()
	received, _ := b.WireBytes()
	left, came := out.Link.(*link).conn.ConnectionStats(), in.Link.(*link).conn.ConnectionStats()
	for name, c := range map[string][2]uint64{
		"sent":     {sent, left.BytesSent + headersIPv4*left.PacketsSent},
		"received": {received, came.BytesReceived + headersIPv4*came.PacketsReceived},
	} {
		if ratio := float64(c[0]) / float64(c[1]); ratio < 0.995 || ratio > 1.005 {
			t.Errorf("%s: the socket counted %d, and QUIC %d with headers", name, c[0], c[1])
		}
	}
}

func BenchmarkDatagrams(b *testing.B) {
	out, in := connect(b, open(b, 'a', Config{Listen: "127.0.0.1:0"}), open(b, 'b', Config{Listen: "127.0.0.1:0"}))
	data := make([]byte, transport.MaxDatagram)
	b.SetBytes(int64(len(data)))
	b.ReportAllocs()
	for b.Loop() {
		for out.Congested() {
			<-out.drained
		}
		out.SendDatagram(data)
	}
	time.Sleep(100 * time.Millisecond)
	b.ReportMetric(100*(1-float64(in.datagramCount.Load())/float64(b.N)), "%lost")
}

func TestTCPsHeadersAreEstimatedWhereTheKernelSaysNothing(t *testing.T) {
	var m tcpMeter
	near, far := net.Pipe()
	go func() {
		defer near.Close()
		_, _ = m.wrap(near).Write(make([]byte, tcpSegment+1)) // The count shows any failure.
	}()
	if _, err := io.CopyBuffer(struct{ io.Writer }{io.Discard}, m.wrap(far), make([]byte, 2*tcpSegment)); err != nil {
		t.Fatal(err)
	}
	const want = tcpSegment + 1 + 2*tcpHeadersIPv4
	if received, sent := m.totals(); received != want || sent != want {
		t.Errorf("%d bytes were received and %d sent, want %d", received, sent, want)
	}
}
