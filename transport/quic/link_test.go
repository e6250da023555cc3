package quic

import (
	"context"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/strokkur/strokkur/internal/lab/simwan"
	"github.com/strokkur/strokkur/transport"
	"github.com/strokkur/strokkur/transport/internal/reason"
)

func TestCloseReasonReachesThePeerAsText(t *testing.T) {
	for reason, want := range map[string]string{
		`network "a" is not "b"`:                                              "peer closed the link: `network \"a\" is not \"b\"`",
		`fragment size differs: ours is 100, the peer's is 230`:               "peer closed the link: `fragment size differs: the peer's is 100, ours is 230`",
		`network name differs: ours is ", the peer's is ", the peer's is "b"`: "peer closed the link: `network name differs: the peer's is \", the peer's is \", ours is \"b\"`",
		"two\nlines \x1b[2J":                                                  `peer closed the link: "two\nlines \x1b[2J"`,
		"turned\u202eround":                                                   `peer closed the link: "turned\u202eround"`,
		strings.Repeat("x", 5000):                                             "peer closed the link: `" + strings.Repeat("x", reason.Max) + "`",
	} {
		simulate(t, func(t *testing.T, wan *simwan.Network) {
			a, b := pair(t, wan)
			out, in := dialed(t, a, b)
			in.Close(reason) // It was never started.
			in.Close("a later reason")
			time.Sleep(time.Second)
			late := start(out)
			if got := next(t, late.closed).Error(); got != want {
				t.Errorf("got %s, want %s", got, want)
			}
			if a.Close(); len(late.closed) > 0 {
				t.Error("Closed was called twice")
			}
		})
	}
}

func TestASenderThatHeedsCongestionLosesNothing(t *testing.T) {
	simulate(t, func(t *testing.T, wan *simwan.Network) {
		a, b := pair(t, wan)
		out, in := connect(t, a, b)
		data, sent := make([]byte, transport.MaxDatagram), int64(0)
		for range 2 {
			for ; !out.Congested(); sent++ {
				out.SendDatagram(data)
			}
			for range 64 {
				out.SendDatagram(data)
				sent++
			}
			next(t, out.drained)
		}
		time.Sleep(time.Second)
		if got := in.datagramCount.Load(); got != sent || out.Congested() {
			t.Errorf("%d of %d arrived; congested: %v", got, sent, out.Congested())
		}
	})
}

func TestDatagramsAndTheStreamShareASlowLink(t *testing.T) {
	// Two datagrams of 610 bytes leave no room in a packet for stream data.
	for _, size := range []int{610, transport.MaxDatagram} {
		simulate(t, func(t *testing.T, wan *simwan.Network) {
			wan.Bandwidth = 2_000_000
			a, b := pair(t, wan)
			out, in := connect(t, a, b)
			go saturate(out.Link, out.drained, size)
			time.Sleep(time.Second)
			for length, limit := range map[int]time.Duration{20: 750 * time.Millisecond, 200_000: 5 * time.Second} {
				began, before := time.Now(), in.datagramCount.Load()
				out.SendMessage(make([]byte, length))
				next(t, in.messages)
				took, beside := time.Since(began), int(in.datagramCount.Load()-before)*size
				if took > limit || beside < length {
					t.Errorf("a message of %d bytes took %v, beside %d bytes of datagrams of %d", length, took, beside, size)
				}
			}
		})
	}
}

func TestTheNarrowestPathThatCarriesQUICCarriesEverything(t *testing.T) {
	for _, addresses := range [][2]string{{"10.0.0.1:1", "10.0.0.2:1"}, {"[fd00::1]:1", "[fd00::2]:1"}} {
		simulate(t, func(t *testing.T, wan *simwan.Network) {
			wan.MaxPayload = 1200
			out, in := connect(t, open(t, 'a', Config{Conn: wan.Listen(addresses[0])}), open(t, 'b', Config{Conn: wan.Listen(addresses[1])}))
			for _, s := range []*side{out, in} {
				s.SendMessage(make([]byte, testMaxMessage))
				for range 100 {
					s.SendDatagram(make([]byte, transport.MaxDatagram))
				}
			}
			for _, s := range []*side{out, in} {
				if message := next(t, s.messages); len(message) != testMaxMessage || s.datagramCount.Load() != 100 {
					t.Errorf("a message of %d bytes and %d datagrams arrived", len(message), s.datagramCount.Load())
				}
			}
		})
	}
}

func TestAResolverThatHangsHoldsUpNeitherADialNorClose(t *testing.T) {
	simulate(t, func(t *testing.T, wan *simwan.Network) {
		jam := make(chan struct{})
		defer close(jam)
		a := open(t, 'a', Config{Conn: wan.Listen("10.0.0.1:1"), Resolve: func(context.Context, string) ([]netip.Addr, error) {
			<-jam
			return nil, nil
		}})
		began := time.Now()
		_, err := a.dialNow("peer.test:1")
		wantError(t, err, "the resolver has not answered")
		a.Dial("peer.test:1", func(transport.Link, error) {})
		if a.Close(); time.Since(began) != dialTimeout {
			t.Errorf("that took %v", time.Since(began))
		}
	})
}
