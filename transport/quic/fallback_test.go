package quic

import (
	"bytes"
	"context"
	"net"
	"testing"

	"github.com/hashicorp/go-hclog"

	"github.com/strokkur/strokkur/internal/lab/firewall"
	"github.com/strokkur/strokkur/transport"
)

func blocked(t *testing.T, name byte, c Config) (end, *firewall.Socket) {
	t.Helper()
	socket := firewall.Listen(t)
	c.Conn, c.TCP = socket, true
	return open(t, name, c), socket
}

func carrier(l transport.Link) string { return l.(transport.Carried).Carrier() }

func TestFallsBackOnTCPAndReturnsToQUIC(t *testing.T) {
	t.Parallel()
	a, socket := blocked(t, 'a', Config{})
	b := open(t, 'b', Config{Listen: "127.0.0.1:0", TCP: true})
	out, in := connect(t, a, b)
	if carrier(out.Link) != "tcp" || out.Peer() != b.ID() || in.Peer() != a.ID() || in.RemoteAddr() != a.Addr() ||
		out.Secret() != in.Secret() || out.Secret() == [32]byte{} || !out.Outbound() || in.Outbound() {
		t.Fatalf("the ends disagree: %+v and %+v", out.Link, in.Link)
	}
	long := bytes.Repeat([]byte{7}, testMaxMessage)
	out.SendMessage(long)
	in.SendDatagram([]byte("datagram"))
	if !bytes.Equal(next(t, in.messages), long) || string(next(t, out.datagrams)) != "datagram" {
		t.Error("what arrived is not what was sent")
	}
	if received, _ := b.WireBytes(); received < testMaxMessage {
		t.Errorf("%d wire bytes were counted", received)
	}

	socket.Pass(firewall.All)
	if again := next(t, a.inbound); carrier(again) != "quic" || !again.Outbound() || again.Peer() != b.ID() {
		t.Errorf("the new link is %+v", again)
	}
	a.Close()
	wantError(t, next(t, in.closed), errShutdown.Error())
}

func TestPrefersQUIC(t *testing.T) {
	c := Config{Listen: "127.0.0.1:0", TCP: true}
	if out, _ := dialed(t, open(t, 'a', c), open(t, 'b', c)); carrier(out) != "quic" {
		t.Errorf("the link runs on %s", carrier(out))
	}
}

func TestTCPRefusesAnIdentityAsQUICDoes(t *testing.T) {
	t.Parallel()
	nobody := func(transport.ID) bool { return false }
	a, _ := blocked(t, 'a', Config{})
	picky, _ := blocked(t, 'b', Config{Admit: nobody})
	_, err := a.dialNow(picky.Addr().String())
	wantError(t, err, errNotWelcome.Error())
	_, err = picky.dialNow(a.Addr().String())
	wantError(t, err, "is banned here")
}

func TestStartsWhenItsTCPPortIsTaken(t *testing.T) {
	t.Parallel()
	socket := firewall.Listen(t)
	taken, err := net.Listen("tcp", socket.LocalAddr().String())
	if err != nil {
		t.Fatal(err)
	}
	defer taken.Close()
	var log bytes.Buffer
	a := open(t, 'a', Config{Conn: socket, TCP: true, Logger: hclog.New(&hclog.LoggerOptions{Output: &log})})
	if !bytes.Contains(log.Bytes(), []byte("cannot listen on TCP")) {
		t.Errorf("the log is %q", log.String())
	}
	if out, _ := dialed(t, a, open(t, 'b', Config{Listen: "127.0.0.1:0", TCP: true})); carrier(out) != "tcp" {
		t.Errorf("the link runs on %s", carrier(out))
	}
}

func TestTCPOutlastsWhatIsNotTLS(t *testing.T) {
	c := Config{Listen: "127.0.0.1:0", TCP: true}
	a, b := open(t, 'a', c), open(t, 'b', c)
	for _, sent := range []string{"GET / HTTP/1.1\r\n\r\n", ""} {
		conn, err := net.Dial("tcp", b.Addr().String())
		if err != nil {
			t.Fatal(err)
		}
		defer conn.Close()
		if _, err := conn.Write([]byte(sent)); err != nil {
			t.Fatal(err)
		}
	}
	ctx, cancel := context.WithTimeout(t.Context(), dialTimeout)
	defer cancel()
	if _, err := a.connectTCP(ctx, b.Addr()); err != nil || next(t, b.inbound).Peer() != a.ID() {
		t.Errorf("no link: %v", err)
	}
}
