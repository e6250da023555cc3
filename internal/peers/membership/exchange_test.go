package membership

import (
	"net/netip"
	"slices"
	"testing"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/strokkur/strokkur/internal/peers/addressbook"
	"github.com/strokkur/strokkur/messages"
)

func naming(addresses ...netip.AddrPort) *messages.Control {
	answer := &messages.Addresses{}
	for i, a := range addresses {
		id := idOf(1000 + i)
		answer.Addresses = append(answer.Addresses, &messages.Address{Id: id[:], Ip: a.Addr().AsSlice(), Port: uint32(a.Port())})
	}
	return &messages.Control{Kind: &messages.Control_Addresses{Addresses: answer}}
}

// answered returns a node whose request to a public seed has had this answer.
func answered(answer *messages.Control) *node {
	w := newWorld(1)
	w.start(0, Config{Discovery: true})
	a := w.start(1, joining)
	w.run(4 * delay) // The link is up, and the true answer is on its way.
	a.step(func() { a.Heard(w.now, a.links[0].number, answer) })
	return a
}

func TestPublicPeerCannotAimUsInward(t *testing.T) {
	var addresses []netip.AddrPort
	for _, text := range []string{"127.0.0.1:80", "10.0.0.1:80", "[::ffff:192.168.0.1]:80", "[fe80::1]:80", "[::1]:80", "30.0.0.1:0", "30.0.0.2:80"} {
		addresses = append(addresses, netip.MustParseAddrPort(text))
	}
	a := answered(naming(addresses...))
	if a.world.run(time.Second); !slices.Equal(a.dialled, []string{addressOf(0).String(), "30.0.0.2:80"}) {
		t.Errorf("it dialled %v", a.dialled)
	}
}

func TestInboundPeerThatLooksPrivateCannotAimUsInward(t *testing.T) {
	w := newWorld(1)
	a := w.start(0, Config{Discovery: true})
	w.startAt(idOf(1), netip.MustParseAddrPort("10.0.0.1:7000"), joining)
	w.run(4 * delay) // The link is up, and a has asked.
	answer := naming(netip.MustParseAddrPort("10.0.0.2:80"), addressOf(2))
	a.step(func() { a.Heard(w.now, a.links[0].number, answer) })
	if !slices.Equal(a.dialled, []string{addressOf(2).String()}) {
		t.Errorf("it dialled %v", a.dialled)
	}
}

func TestOnlyOneBoundedAnswerIsTakenForEachRequest(t *testing.T) {
	var addresses []netip.AddrPort
	for n := range 200 {
		addresses = append(addresses, addressOf(100+n))
	}
	a := answered(naming(addresses[:100]...))
	a.step(func() { a.Heard(a.world.now, a.links[0].number, naming(addresses[100:]...)) })
	if known := a.status().KnownAddresses; known != 1+addressbook.MaxShared || len(a.dialled) != 1+maxSearches {
		t.Errorf("it knows %d addresses, and has dialled %d", known, len(a.dialled))
	}
	if a.world.run(5 * time.Minute); a.status().KnownAddresses != 1 {
		t.Errorf("it still knows %d addresses that never answered", a.status().KnownAddresses-1)
	}
}

func FuzzAddresses(f *testing.F) {
	for _, text := range []string{"30.0.0.2:80", "[::ffff:10.0.0.1]:80", "[2a00::1]:7000"} {
		data, _ := proto.Marshal(naming(netip.MustParseAddrPort(text)))
		f.Add(data)
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		control := &messages.Control{}
		if proto.Unmarshal(data, control) != nil {
			return
		}
		a := answered(control)
		for _, k := range a.book.All() {
			if ip := k.Address.Addr(); !ip.IsGlobalUnicast() || ip.IsPrivate() || ip.Is4In6() || k.Address.Port() == 0 {
				t.Errorf("took %v from a public peer", k.Address)
			}
		}
		if a.book.Len() > 1+addressbook.MaxShared {
			t.Errorf("took %d addresses", a.book.Len())
		}
	})
}
