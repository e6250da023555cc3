package quic

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"testing"
	"testing/synctest"
	"time"

	quicgo "github.com/quic-go/quic-go"

	"github.com/strokkur/strokkur/internal/lab/simwan"
	"github.com/strokkur/strokkur/transport"
)

func udp(ip string) net.Addr {
	return net.UDPAddrFromAddrPort(netip.AddrPortFrom(netip.MustParseAddr(ip), 1))
}

func TestHandshakePlaces(t *testing.T) {
	for name, c := range map[string]struct {
		address        func(i int) string
		unproven, most int
	}{
		"one address": {func(int) string { return "10.0.0.1" }, maxUnprovenPerAddress, maxHandshakesPerAddress},
		"one /64":     {func(i int) string { return fmt.Sprintf("fd00::%x", i) }, maxUnprovenPerAddress, maxHandshakesPerAddress},
		"many":        {func(i int) string { return fmt.Sprintf("10.0.%d.%d", i/256, i%256) }, maxUnproven, maxHandshakes},
		"loopback":    {func(int) string { return "::1" }, maxUnproven, maxHandshakes},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				var h handshakes
				conns, fail := context.WithCancel(t.Context())
				fill := func() (unproven, begun int) {
					for i := range 2 * maxHandshakes {
						if !h.suspicious(udp(c.address(i))) {
							unproven++
						}
						if _, err := h.begin(conns, &quicgo.ClientInfo{RemoteAddr: udp(c.address(i))}); err == nil {
							begun++
						}
					}
					return unproven, begun
				}
				if unproven, begun := fill(); unproven != c.unproven || begun != c.most {
					t.Errorf("%d began, %d of them unproven; want %d and %d", begun, unproven, c.most, c.unproven)
				}
				time.Sleep(2 * handshakeHold)
				if _, begun := fill(); begun != 0 {
					t.Errorf("%d began while the others were still running", begun)
				}
				fail()
				if _, begun := fill(); begun != c.most {
					t.Errorf("%d began after the others had failed, want %d", begun, c.most)
				}
			})
		})
	}
}

func TestOneBusyAddressKeepsNoOtherOut(t *testing.T) {
	simulate(t, func(t *testing.T, wan *simwan.Network) {
		a, b := pair(t, wan)
		const dials = maxHandshakesPerAddress + 4
		results := make(chan error, dials)
		for range dials {
			a.Dial("10.0.0.2:1", func(_ transport.Link, err error) { results <- err })
			time.Sleep(10 * time.Millisecond)
		}
		refused := 0
		for range dials {
			if err := next(t, results); errors.Is(err, errBusy) {
				refused++
			} else if err != nil {
				t.Fatal(err)
			}
		}
		if refused != 4 {
			t.Errorf("%d of %d were refused, want 4", refused, dials)
		}
		connect(t, open(t, 'c', Config{Conn: wan.Listen("10.0.0.3:1")}), b)
		time.Sleep(handshakeHold)
		connect(t, a, b)
	})
}
