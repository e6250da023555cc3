package quic

import (
	"bytes"
	"crypto/ed25519"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"go.uber.org/goleak"

	"github.com/strokkur/strokkur/internal/lab/simwan"
	"github.com/strokkur/strokkur/transport"
)

const testMaxMessage = 1 << 20

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func simulate(t *testing.T, scenario func(*testing.T, *simwan.Network)) {
	t.Helper()
	synctest.Test(t, func(t *testing.T) { scenario(t, simwan.New(t)) })
}

// end is a transport and the inbound links that it has taken.
type end struct {
	*Transport
	inbound chan transport.Link
}

func keyOf(name byte) ed25519.PrivateKey {
	return ed25519.NewKeyFromSeed(bytes.Repeat([]byte{name}, ed25519.SeedSize))
}

func open(t testing.TB, name byte, c Config) end {
	t.Helper()
	c.Key, c.MaxMessage = keyOf(name), testMaxMessage
	tr, err := New(c)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { tr.Close() })
	e := end{tr, make(chan transport.Link, 512)}
	tr.Accept(func(l transport.Link) { e.inbound <- l })
	return e
}

func (e end) dialNow(address string) (l transport.Link, err error) {
	done := make(chan struct{})
	e.Dial(address, func(got transport.Link, failure error) {
		l, err = got, failure
		close(done)
	})
	<-done
	return l, err
}

// side is a started link and what its handler has heard.
type side struct {
	transport.Link
	datagrams, messages chan []byte
	drained             chan struct{}
	closed              chan error
	datagramCount       atomic.Int64
}

type recorder struct{ *side }

func (r recorder) Datagram(data []byte) {
	r.datagramCount.Add(1)
	select {
	case r.datagrams <- data:
	default:
	}
}
func (r recorder) Message(data []byte) { r.messages <- data }
func (r recorder) Drained()            { signal(r.drained) }
func (r recorder) Closed(err error)    { r.closed <- err }

func start(l transport.Link) *side {
	s := &side{
		Link: l, datagrams: make(chan []byte, 1024), messages: make(chan []byte, 1024),
		drained: make(chan struct{}, 1), closed: make(chan error, 2),
	}
	l.Start(recorder{s})
	return s
}

func dialed(t testing.TB, from, to end) (outbound, inbound transport.Link) {
	t.Helper()
	outbound, err := from.dialNow(to.Addr().String())
	if err != nil {
		t.Fatal(err)
	}
	return outbound, next(t, to.inbound)
}

func connect(t testing.TB, from, to end) (outbound, inbound *side) {
	t.Helper()
	out, in := dialed(t, from, to)
	return start(out), start(in)
}

func pair(t *testing.T, wan *simwan.Network) (a, b end) {
	t.Helper()
	return open(t, 'a', Config{Conn: wan.Listen("10.0.0.1:1")}), open(t, 'b', Config{Conn: wan.Listen("10.0.0.2:1")})
}

func next[T any](t testing.TB, c <-chan T) T {
	t.Helper()
	select {
	case value := <-c:
		return value
	case <-time.After(time.Minute):
		t.Fatal("nothing came for a minute")
		panic("unreachable")
	}
}

// saturate sends datagrams as the core does, until the link has ended.
func saturate(l transport.Link, drained <-chan struct{}, size int) {
	data := make([]byte, size)
	for {
		for !l.Congested() {
			l.SendDatagram(data)
		}
		select {
		case <-drained:
		case <-l.(*link).life.Done():
			return
		}
	}
}

func wantError(t *testing.T, err error, text string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), text) {
		t.Fatalf("got error %v, want one with %q", err, text)
	}
}
