package membership

import (
	"fmt"
	"net/netip"
	"testing"
	"time"
)

func TestLinksFromOneAddressAreLimited(t *testing.T) {
	for format, want := range map[string]int{
		"30.0.0.1:%d":           DefaultMaxLinksPerAddress,
		"[::ffff:30.0.0.1]:%d":  DefaultMaxLinksPerAddress,
		"[2a00:1:2:3::%d]:7000": DefaultMaxLinksPerAddress,
		"[2a00:1:2:%d::1]:7000": 50,
		"127.0.0.1:%d":          50,
		"[::1]:%d":              50,
	} {
		w := newWorld(1)
		a := w.start(0, Config{})
		for n := 1; n <= 50; n++ {
			w.startAt(idOf(n), netip.MustParseAddrPort(fmt.Sprintf(format, n)), Config{Peers: at(0)})
		}
		if w.run(10 * time.Second); a.degree() != want || a.admits != want {
			t.Errorf("%s: %d links of %d that came up, want %d", format, a.degree(), a.admits, want)
		}
	}
}

func TestStrangersLeaveRoomForConfiguredPeers(t *testing.T) {
	w := newWorld(1)
	a := w.start(0, Config{MaxLinks: 5, Peers: []Target{{ID: idOf(20), Address: "gone.test:1"}}})
	for n := 1; n <= 10; n++ {
		w.start(n, Config{Peers: at(0)})
	}
	if w.run(time.Minute); a.admits != 4 {
		t.Fatalf("%d strangers got in, want 4", a.admits)
	}
	inbound, added := w.start(20, Config{Peers: at(0)}), w.start(21, Config{})
	w.run(time.Second)
	a.add(at(21)[0])
	if w.run(time.Minute); !linked(a, inbound) || !linked(a, added) || a.degree() != 5 || a.admits != 6 {
		t.Errorf("%d links came up, and these remain: %v", a.admits, a.status().Links)
	}
}

func TestStrangersLeaveRoomForOutboundLinks(t *testing.T) {
	w := newWorld(1)
	a := w.start(0, Config{Discovery: true, Degree: 4, MaxLinks: 6})
	for n := 1; n <= 10; n++ {
		w.start(n, Config{Peers: at(0)})
	}
	if w.run(time.Minute); a.degree() != 4 {
		t.Errorf("%d strangers got in, want 4", a.degree())
	}
}

func TestLinksThatNeverSayHelloKeepNobodyOut(t *testing.T) {
	w := newWorld(1)
	a := w.start(0, Config{Discovery: true})
	for n := 1; n <= 10; n++ {
		w.startAt(idOf(n), netip.AddrPortFrom(addressOf(1).Addr(), uint16(n)), Config{Peers: at(0)}).mute = true
	}
	if w.run(time.Second); len(a.links) != leastWaitingPerAddress {
		t.Fatalf("one address has %d links waiting", len(a.links))
	}
	for n := 11; n <= 100; n++ {
		w.start(n, Config{Peers: at(0)}).mute = true
	}
	if w.run(time.Second); len(a.links) != leastWaiting {
		t.Fatalf("%d links are waiting", len(a.links))
	}
	honest := w.start(200, Config{Peers: at(0)})
	if w.run(10 * time.Second); !linked(a, honest) || len(a.links) > leastWaiting+1 {
		t.Errorf("linked %v, among %d links", linked(a, honest), len(a.links))
	}
}

func TestOneIdentityOpensFewLinks(t *testing.T) {
	w := newWorld(1)
	a := w.start(0, Config{Peers: []Target{{ID: idOf(1), Address: "gone.test:1"}}})
	for n := 1; n <= 20; n++ {
		w.startAt(idOf(1), addressOf(n), Config{Peers: at(0)}).mute = true
	}
	if w.run(time.Second); len(a.links) != maxLinksPerIdentity {
		t.Errorf("it has %d links", len(a.links))
	}
}
