package quic

import (
	"bytes"
	"errors"
	"log"
	"net"
	"os"
	"testing"
	"time"

	"github.com/strokkur/strokkur/internal/lab/simwan"
	"github.com/strokkur/strokkur/transport"
)

func TestLinksOnRealSockets(t *testing.T) {
	for name, address := range map[string]string{"IPv4": "127.0.0.1:0", "IPv6": "[::1]:0"} {
		t.Run(name, func(t *testing.T) {
			conn, err := net.ListenPacket("udp", address)
			if err != nil {
				t.Skipf("this machine has no %s loopback: %v", name, err)
			}
			var printed bytes.Buffer
			log.SetOutput(&printed)
			defer log.SetOutput(os.Stderr)
			a, b := open(t, 'a', Config{Listen: address}), open(t, 'b', Config{Conn: conn})
			out, in := connect(t, a, b)
			if out.Peer() != b.ID() || in.Peer() != a.ID() || !out.Outbound() || in.Outbound() {
				t.Errorf("a sees %v, outbound %v; b sees %v, outbound %v", out.Peer(), out.Outbound(), in.Peer(), in.Outbound())
			}
			if in.RemoteAddr() != a.Addr() {
				t.Errorf("a dialled from %v, but listens on %v", in.RemoteAddr(), a.Addr())
			}
			datagram, message := bytes.Repeat([]byte{1}, transport.MaxDatagram), bytes.Repeat([]byte{2}, testMaxMessage)
			for _, way := range [][2]*side{{in, out}, {out, in}} {
				way[0].SendDatagram(datagram)
				way[0].SendMessage(message)
				if !bytes.Equal(next(t, way[1].datagrams), datagram) || !bytes.Equal(next(t, way[1].messages), message) {
					t.Error("the largest datagram or message changed on its way")
				}
			}
			if printed.Len() > 0 {
				t.Errorf("the standard logger got %q", printed.String())
			}
		})
	}
}

func TestPortInUse(t *testing.T) {
	address := open(t, 'a', Config{Listen: "127.0.0.1:0"}).Addr().String()
	_, err := New(Config{Key: keyOf('b'), MaxMessage: 1, Listen: address})
	wantError(t, err, "listen on UDP "+address+": bind: ")
}

func TestSecretIsSharedAndFresh(t *testing.T) {
	simulate(t, func(t *testing.T, wan *simwan.Network) {
		a, b := pair(t, wan)
		out, in := connect(t, a, b)
		again, _ := connect(t, a, b)
		if out.Secret() != in.Secret() || out.Secret() == again.Secret() {
			t.Errorf("one link has %x and %x, and the next %x", out.Secret(), in.Secret(), again.Secret())
		}
		if got := out.RoundTrip(); got != 2*wan.Delay {
			t.Errorf("round trip is %v, want %v", got, 2*wan.Delay)
		}
	})
}

func TestDialItself(t *testing.T) {
	simulate(t, func(t *testing.T, wan *simwan.Network) {
		a, _ := pair(t, wan)
		if out, in := connect(t, a, a); out.Peer() != a.ID() || in.Peer() != a.ID() {
			t.Errorf("it met %v and %v", out.Peer(), in.Peer())
		}
	})
}

func TestAdmitRefusesInBothDirections(t *testing.T) {
	simulate(t, func(t *testing.T, wan *simwan.Network) {
		a := open(t, 'a', Config{Conn: wan.Listen("10.0.0.1:1")})
		b := open(t, 'b', Config{Conn: wan.Listen("10.0.0.2:1"), Admit: func(id transport.ID) bool { return id != a.ID() }})
		_, err := b.dialNow("10.0.0.1:1")
		wantError(t, err, "identity "+a.ID().String()+" is banned here")

		l, err := a.dialNow("10.0.0.2:1")
		if err == nil {
			err = next(t, start(l).closed)
		}
		if !errors.Is(err, errNotWelcome) || len(a.inbound)+len(b.inbound) > 0 {
			t.Errorf("got %v, and %d inbound links", err, len(a.inbound)+len(b.inbound))
		}
	})
}

func TestCloseEndsLinksAndDials(t *testing.T) {
	simulate(t, func(t *testing.T, wan *simwan.Network) {
		a, b := pair(t, wan)
		out, in := connect(t, a, b)
		dialed(t, a, b) // A link that is never started must not hold Close up.
		failed := make(chan error, 1)
		a.Dial("10.0.0.9:1", func(_ transport.Link, err error) { failed <- err })
		time.Sleep(time.Second)

		began := time.Now()
		if err := errors.Join(a.Close(), a.Close()); err != nil || time.Since(began) > 0 {
			t.Fatalf("Close took %v: %v", time.Since(began), err)
		}
		if len(out.closed) != 1 || len(failed) != 1 || <-failed == nil {
			t.Error("Close returned before the link and the dial had ended")
		}
		a.Dial("10.0.0.2:1", func(transport.Link, error) { t.Error("a callback ran after Close") })
		wantError(t, next(t, in.closed), "node is shutting down")
	})
}
