package quic

import (
	"net/netip"
	"sync/atomic"
	"testing"
	"time"

	"github.com/strokkur/strokkur/internal/lab/firewall"
	"github.com/strokkur/strokkur/transport"
)

func TestAfterAStallTCPGoesFirstUntilItFailsToo(t *testing.T) {
	t.Parallel()
	a, socket := blocked(t, 'a', Config{})
	socket.Pass(firewall.AfterHandshake(0))
	b := open(t, 'b', Config{Listen: "127.0.0.1:0", TCP: true})
	first, err := a.dialNow(b.Addr().String())
	if err != nil {
		t.Fatal(err)
	}
	start(first)
	moved := next(t, a.inbound)
	if carrier(first) != "quic" || carrier(moved) != "tcp" || !moved.Outbound() || moved.Peer() != b.ID() {
		t.Fatalf("the link %+v was replaced by %+v", first, moved)
	}
	first.Close(reasonDuplicate)

	socket.Pass(firewall.All)
	if again, err := a.dialNow(b.Addr().String()); err != nil || carrier(again) != "tcp" {
		t.Fatalf("the next dial gave %+v, %v", again, err)
	}
	moved.Close("no hello")
	for deadline := time.Now().Add(firstRest / 2); a.failures.rest(b.Addr(), time.Now()) > 0; time.Sleep(10 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatal("QUIC still rests")
		}
	}
	if again, err := a.dialNow(b.Addr().String()); err != nil || carrier(again) != "quic" {
		t.Errorf("the last dial gave %+v, %v", again, err)
	}
}

func TestQUICIsDialledDuringItsRestIfTCPFails(t *testing.T) {
	a, b := open(t, 'a', Config{Listen: "127.0.0.1:0", TCP: true}), open(t, 'b', Config{Listen: "127.0.0.1:0", TCP: true})
	b.closeTCP()
	a.failures.add(b.Addr(), time.Now())
	if out, _ := dialed(t, a, b); carrier(out) != "quic" {
		t.Errorf("the link runs on %s", carrier(out))
	}
}

// UDP comes back as a slow TCP handshake ends, as it does when the whole path was down.
func TestALinkStaysOnQUICAfterAnOutageOfBothWays(t *testing.T) {
	t.Parallel()
	a, socket := blocked(t, 'a', Config{})
	socket.Pass(firewall.All)
	var down atomic.Bool
	b := open(t, 'b', Config{Listen: "127.0.0.1:0", TCP: true, Admit: func(transport.ID) bool {
		if down.Load() {
			time.Sleep(time.Second)
			socket.Pass(firewall.All)
		}
		return true
	}})
	out, in := connect(t, a, b)
	out.SendMessage([]byte("before"))
	next(t, in.messages)

	down.Store(true)
	socket.Pass(firewall.None)
	out.SendMessage([]byte("during"))
	wantError(t, next(t, start(next(t, b.inbound)).closed), reasonDuplicate)
	if string(next(t, in.messages)) != "during" || len(a.inbound) > 0 || a.failures.rest(b.Addr(), time.Now()) > 0 {
		t.Error("the link was moved, or lost a message")
	}
}

func TestAHealthyLinkStaysOnQUIC(t *testing.T) {
	t.Parallel()
	c := Config{Listen: "127.0.0.1:0", TCP: true}
	a, b := open(t, 'a', c), open(t, 'b', c)
	_, in := connect(t, a, b)
	for range 40 { // The dialler only receives, so nothing of its own is acknowledged.
		in.SendDatagram([]byte("datagram"))
		time.Sleep(100 * time.Millisecond)
	}
	time.Sleep(2 * diallerPatience)
	if len(a.inbound) > 0 {
		t.Error("the link was moved to TCP")
	}
}

func TestAStallIsAProbeThatGoesUnanswered(t *testing.T) {
	const trip = 100 * time.Millisecond
	began, one, two := time.Now(), answer{latest: trip, smoothed: trip}, answer{latest: trip + 1, smoothed: trip}
	var watch stallWatch
	for _, step := range []struct {
		at     time.Duration
		answer answer
		want   progress
	}{
		{0, one, answered},
		{time.Minute, one, unasked},
		{time.Minute + stallAfter, one, awaited},
		{time.Minute + stallAfter + stallTrips*trip, one, stalled},
		{2 * time.Minute, two, answered},
		{3 * time.Minute, two, unasked},
	} {
		got := watch.look(began.Add(step.at), step.answer)
		if got != step.want {
			t.Errorf("at %v: got %d, want %d", step.at, got, step.want)
		}
		if got != answered {
			watch.probed(began.Add(step.at))
		}
	}
}

func TestEachFailureRestsQUICLonger(t *testing.T) {
	var f failures
	to, now := netip.MustParseAddrPort("127.0.0.1:1"), time.Now()
	for _, want := range []time.Duration{20 * time.Second, 80 * time.Second, 320 * time.Second, 1280 * time.Second, longestRest, longestRest} {
		f.add(to, now)
		if got := f.rest(to, now); got != want || f.rest(to, now.Add(want)) != 0 {
			t.Errorf("QUIC rests for %v, want %v", got, want)
		}
		now = now.Add(want)
	}
	if got := f.add(to, now.Add(forgetAfter)); got != firstRest {
		t.Errorf("long afterwards, QUIC rests for %v", got)
	}
}

func TestTheOldestFailureIsForgotten(t *testing.T) {
	var f failures
	now := time.Now()
	address := func(i int) netip.AddrPort { return netip.AddrPortFrom(netip.IPv6Loopback(), uint16(i)) }
	for i := range maxFailures + 1 {
		f.add(address(i), now.Add(time.Duration(i)))
	}
	if len(f.byAddress) != maxFailures || f.rest(address(0), now) != 0 || f.rest(address(1), now) == 0 {
		t.Errorf("%d addresses are remembered, or not the newest", len(f.byAddress))
	}
}
