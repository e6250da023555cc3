package quic

import (
	"context"
	"errors"
	"net/netip"
	"testing"
	"time"

	"github.com/strokkur/strokkur/internal/lab/simwan"
)

func resolver(names map[string][]string) func(context.Context, string) ([]netip.Addr, error) {
	return func(ctx context.Context, host string) (ips []netip.Addr, err error) {
		if host == "slow.test" {
			<-ctx.Done()
			return nil, ctx.Err()
		}
		for _, text := range names[host] {
			ips = append(ips, netip.MustParseAddr(text))
		}
		if ips == nil {
			return nil, errors.New("no such host")
		}
		return ips, nil
	}
}

func TestDialFailsInTimeWithItsCause(t *testing.T) {
	simulate(t, func(t *testing.T, wan *simwan.Network) {
		a := open(t, 'a', Config{Conn: wan.Listen("10.0.0.1:1"), Resolve: resolver(map[string][]string{
			"dead.test": {"10.0.1.1", "10.0.1.2", "10.0.1.3", "10.0.1.4", "10.0.1.5"},
		})})
		for address, cause := range map[string]string{
			"10.0.0.9:1":     "no answer",
			"dead.test:1":    "no answer",
			"unknown.test:1": "no such host",
			"slow.test:1":    "deadline exceeded",
			"[fd00::1]:1":    "cannot be reached from the listen address 10.0.0.1:1",
			"0.0.0.0:1":      "cannot be reached",
			"10.0.0.2":       "is not HOST:PORT",
			"10.0.0.2:0":     "is not HOST:PORT",
		} {
			began := time.Now()
			_, err := a.dialNow(address)
			wantError(t, err, cause)
			if took := time.Since(began); took > dialTimeout {
				t.Errorf("dialling %s took %v", address, took)
			}
		}
	})
}

func TestDialFindsTheLiveAddressOfAName(t *testing.T) {
	simulate(t, func(t *testing.T, wan *simwan.Network) {
		b := open(t, 'b', Config{Conn: wan.Listen("10.0.0.2:1")})
		a := open(t, 'a', Config{Conn: wan.Listen("10.0.0.1:1"), Resolve: resolver(map[string][]string{
			"b.test": {"fd00::2", "10.0.1.1", "::ffff:10.0.0.2", "10.0.1.2"},
		})})
		for range 10 {
			if l, err := a.dialNow("b.test:1"); err != nil || l.RemoteAddr() != b.Addr() {
				t.Fatalf("got %v, %v", l, err)
			}
		}
	})
}

func TestReaches(t *testing.T) {
	for _, c := range []struct {
		local, remote string
		want          bool
	}{
		{"::", "10.0.0.1", true}, {"::", "fd00::1", true}, {"0.0.0.0", "127.0.0.1", true}, {"10.0.0.1", "127.0.0.1", true},
		{"0.0.0.0", "::1", false}, {"127.0.0.1", "10.0.0.1", false}, {"::1", "127.0.0.1", false}, {"::", "ff02::1", false},
	} {
		if got := reaches(netip.MustParseAddr(c.local), netip.MustParseAddr(c.remote)); got != c.want {
			t.Errorf("from %s to %s: got %v", c.local, c.remote, got)
		}
	}
}
