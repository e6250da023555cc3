package membership

import (
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/strokkur/strokkur/transport"
)

func TestAPeerIsNamedAtTheAddressThatItAdvertises(t *testing.T) {
	seen := addressOf(2)
	for text, want := range map[string]netip.AddrPort{
		":7500":               netip.AddrPortFrom(seen.Addr(), 7500),
		addressOf(9).String(): addressOf(9),
		addressOf(3).String(): seen, // Another node is there.
		"10.0.0.1:7000":       seen, // A public peer may not name a private address.
	} {
		advertise, _, err := ParseAdvertised(text)
		if err != nil {
			t.Fatal(err)
		}
		w := newWorld(1)
		joining := Config{Discovery: true, Seeds: at(1)}
		w.start(1, Config{Discovery: true})
		w.start(3, Config{Discovery: true, Seeds: at(1), Allow: []transport.ID{idOf(1)}})
		w.run(time.Second)
		forwarded := w.start(2, Config{Discovery: true, Seeds: at(1), Advertise: advertise})
		delete(w.names, seen.String())
		w.names[want.String()] = forwarded
		w.run(time.Second)
		newcomer := w.start(4, joining)
		if w.run(time.Second); !linked(newcomer, forwarded) || !slices.Contains(newcomer.dialled, want.String()) {
			t.Errorf("advertising %s: the newcomer dialled %v, want %v", text, newcomer.dialled, want)
		}
	}
}

func TestAnAdvertisedAddressIsChecked(t *testing.T) {
	for _, text := range []string{"7000", "host", ":0", ":70000", "0.0.0.0:7000", "a b:7000", "::1:7000"} {
		if address, _, err := ParseAdvertised(text); err == nil {
			t.Errorf("%q was read as %v", text, address)
		}
	}
}

func TestAPeerThatMovesIsFollowed(t *testing.T) {
	w := newWorld(1)
	hub := w.start(1, Config{Discovery: true})
	moving := w.start(2, Config{Discovery: true, Peers: at(1)})
	w.run(time.Second)
	moving.address = addressOf(9)
	w.names[moving.address.String()] = moving
	if got := hub.status().Links[0].Address; got != moving.address {
		t.Errorf("status gives %v", got)
	}
	newcomer := w.start(3, Config{Discovery: true, Seeds: at(1)})
	if w.run(time.Second); !slices.Equal(newcomer.dialled[1:], []string{moving.address.String()}) {
		t.Errorf("the newcomer dialled %v", newcomer.dialled)
	}
	if err := hub.command(func(now time.Duration) error { return hub.RemovePeer(now, moving.address.String()) }); err != nil {
		t.Error(err)
	}
}
