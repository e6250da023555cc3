package addressbook

import (
	"net/netip"
	"slices"
	"testing"
)

var anyone = Query{Usable: func(Known) bool { return true }}

func TestFloodOfHearsayGetsAboutHalfThePicks(t *testing.T) {
	b := newBook()
	b.Meet(nobody, address(0, 1), true)
	for n := 1; n < 5000; n++ {
		b.Hear(nobody, address(n, 1), address(n, 2).Addr())
	}
	tried := 0
	for range 1000 {
		if k, _, _ := b.Pick(now, anyone); k.Tried {
			tried++
		}
	}
	if tried < 450 || tried > 550 {
		t.Errorf("the one tried address got %d of 1000 picks", tried)
	}
}

func TestPickAvoidsACrowdedRangeWhileItCan(t *testing.T) {
	b, q := newBook(), anyone
	q.Outbound = map[netip.Prefix]int{Range(address(0, 0).Addr()): crowd}
	for host := range 20 {
		b.Meet(nobody, address(0, host), true)
	}
	elsewhere := address(1, 1)
	b.Hear(nobody, elsewhere, elsewhere.Addr())
	for range 20 {
		if k, _, _ := b.Pick(now, q); k.Address != elsewhere {
			t.Fatalf("picked %v", k.Address)
		}
	}
	b.Forget(elsewhere)
	if _, _, ok := b.Pick(now, q); !ok {
		t.Error("picked nothing from the only range")
	}
}

func TestFailedAddressRests(t *testing.T) {
	b := newBook(Known{Address: address(0, 1), Source: address(1, 1).Addr()})
	b.Fail(now, address(0, 1), false)
	_, wake, early := b.Pick(now, anyone)
	if _, _, later := b.Pick(wake, anyone); early || !later || wake != now+firstRest {
		t.Errorf("picked at once: %v; picked after %v: %v", early, wake-now, later)
	}
}

func TestOnlyLiveNodesThatTheAskerMayKnowAreShared(t *testing.T) {
	b := newBook()
	asker, linked, spare, lost, longGone := address(0, 1), address(1, 1), address(2, 1), address(3, 1), address(4, 1)
	for _, a := range []netip.AddrPort{asker, linked, spare, lost, longGone, netip.MustParseAddrPort("10.0.0.1:7000")} {
		b.Meet(nobody, a, true)
	}
	b.Hear(nobody, address(5, 1), linked.Addr())
	b.Part(now, spare, Spare)
	b.Part(now, lost, Lost)
	b.Part(now-vouchFor, longGone, Spare)
	var shared []netip.AddrPort
	for _, k := range b.Share(now, asker) {
		shared = append(shared, k.Address)
	}
	if slices.SortFunc(shared, netip.AddrPort.Compare); !slices.Equal(shared, []netip.AddrPort{linked, spare}) {
		t.Errorf("shared %v", shared)
	}
}
