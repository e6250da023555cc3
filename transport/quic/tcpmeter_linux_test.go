package quic

import (
	"context"
	"testing"

	"github.com/strokkur/strokkur/internal/lab/firewall"
)

func TestWireBytesCountWhatTCPSendsAgain(t *testing.T) {
	t.Parallel()
	firewall.Isolate(t, func(n firewall.Namespace) {
		a, b := open(t, 'a', Config{Listen: "127.0.0.2:0", TCP: true}), open(t, 'b', Config{Listen: "127.0.0.1:0", TCP: true})
		n.Filter("output", "ip saddr 127.0.0.2 counter")
		ctx, cancel := context.WithTimeout(t.Context(), dialTimeout)
		defer cancel()
		l, err := a.connectTCP(ctx, b.Addr())
		if err != nil {
			t.Fatal(err)
		}
		out, in := start(l), start(next(t, b.inbound))
		n.Filter("input", "ip saddr 127.0.0.2 numgen inc mod 10 0 drop")
		const size = 500_000
		out.SendMessage(make([]byte, size))
		next(t, in.messages)

		_, sent := a.WireBytes()
		counted := n.Counted()
		if ratio := float64(sent) / float64(counted); ratio < 0.98 || ratio > 1.02 || counted < size*11/10 {
			t.Errorf("the transport counted %d bytes, and the firewall %d", sent, counted)
		}
		a.Close()
		if _, after := a.WireBytes(); after < sent || len(a.tcpMeter.open) > 0 {
			t.Errorf("once closed, it counts %d bytes and %d connections", after, len(a.tcpMeter.open))
		}
	})
}
