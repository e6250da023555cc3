package memnet

import (
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/strokkur/strokkur/transport"
)

const testUplink = 2_000_000

// another links a's host to one more host, and returns both ends.
func (p pair) another() (near, far *end) {
	near, far = &end{host: p.a.host}, &end{}
	far.host, _ = p.AddHost(netip.Addr{})
	far.host.Listen(transport.ID{3}, testMessage).Accept(func(l transport.Link) { far.Link = l; l.Start(far) })
	near.host.endpoint.Dial(far.host.Addr.String(), func(l transport.Link, _ error) { near.Link = l; l.Start(near) })
	p.run(time.Second)
	return near, far
}

// saturate sends as fast as Congested allows.
func (p pair) saturate(span time.Duration, ends ...*end) {
	const step = 10 * time.Millisecond
	for range span / step {
		for _, e := range ends {
			for range congestedAt {
				if !e.Congested() {
					e.SendDatagram(numbered(0, 1000))
				}
			}
		}
		p.run(step)
	}
}

func TestLinksShareAnUplinkAndShowTheirShares(t *testing.T) {
	p := connect(t, Conditions{})
	near, far := p.another()
	p.a.host.SetUplink(testUplink)
	const seconds = 30
	p.saturate(seconds*time.Second, p.a, near)

	share := func(bytesPerSecond float64) float64 { return 8 * bytesPerSecond / testUplink }
	first, second := share(float64(p.b.host.WireReceived)/seconds), share(float64(far.host.WireReceived)/seconds)
	if first+second < 0.9 || first+second > 1.001 || min(first, second) < 0.25 {
		t.Errorf("the links carried %.2f and %.2f of the uplink", first, second)
	}
	if got := share(p.a.Capacity() + near.Capacity()); got < 0.7 || got > 1.3 {
		t.Errorf("their capacities add up to %.2f of the uplink", got)
	}
	if got := p.a.RoundTrip() - 2*testDelay; got <= 0 || got > uplinkBuffer+10*time.Millisecond {
		t.Errorf("queueing adds %v to the round trip", got)
	}
	if received := p.b.host.Received + far.host.Received; received > p.a.host.Sent || p.a.host.Sent > received+testUplink/8/4 {
		t.Errorf("%d of %d bytes arrived", received, p.a.host.Sent)
	}
	if p.run(5 * time.Second); p.a.Congested() || p.a.drained != 1 {
		t.Errorf("after the load: congested %v, drained %d times", p.a.Congested(), p.a.drained)
	}

	p.a.host.SetUplink(0)
	before := len(p.b.datagrams)
	for range 500 {
		p.a.SendDatagram(numbered(0, 1000))
	}
	if p.run(testDelay); len(p.b.datagrams) != before+500 || p.a.Capacity() != 0 {
		t.Errorf("without the limit, %d of 500 arrived and the capacity is %v", len(p.b.datagrams)-before, p.a.Capacity())
	}
}

func TestTheStreamCrossesAFullLossyUplinkInOrder(t *testing.T) {
	p := connect(t, Conditions{Loss: 0.05, Jitter: time.Millisecond})
	near, _ := p.another()
	var want []byte
	for i := range 40 {
		switch path := p.Path(p.a.host, p.b.host); i {
		case 3:
			p.a.host.SetUplink(testUplink / 4)
		case 20, 24:
			path.SetCut(i == 20)
		}
		if !p.a.SendMessage(numbered(i, 3000)) {
			t.Fatalf("message %d was refused", i)
		}
		want = append(want, byte(i))
		p.saturate(500*time.Millisecond, near)
	}
	if p.run(10 * time.Second); !slices.Equal(p.b.messages, want) {
		t.Errorf("got %v", p.b.messages)
	}
}
