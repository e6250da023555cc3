package memnet

import (
	"errors"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/strokkur/strokkur/internal/lab/virtual"
	"github.com/strokkur/strokkur/transport"
)

const (
	testDelay   = 50 * time.Millisecond
	testMessage = 10_000
)

// end records what a link's handler is told.
type end struct {
	transport.Link
	host                *Host
	datagrams, messages []byte // the first byte of each
	drained             int
	closed              error
}

func (e *end) Datagram(data []byte) { e.datagrams = append(e.datagrams, data[0]) }
func (e *end) Message(data []byte)  { e.messages = append(e.messages, data[0]) }
func (e *end) Drained()             { e.drained++ }
func (e *end) Closed(err error)     { e.closed = errors.Join(e.closed, err) }

type pair struct {
	*Network
	a, b *end
}

func (p pair) run(span time.Duration) { p.clock.Run(p.clock.Now()+span, nil) }

// connect links a to b, and then applies the conditions from a to b.
func connect(t *testing.T, c Conditions) pair {
	p := pair{New(virtual.NewClock(), virtual.NewRand(1, "test")), &end{}, &end{}}
	p.Conditions = func(_, _ *Host) Conditions { return Conditions{Delay: testDelay} }
	p.a.host, _ = p.AddHost(netip.Addr{})
	p.b.host, _ = p.AddHost(netip.Addr{})
	p.SetName("b.test", p.b.host)
	p.b.host.Listen(transport.ID{2}, testMessage).Accept(func(l transport.Link) { p.b.Link = l })
	p.a.host.Listen(transport.ID{1}, testMessage).Dial("b.test:7400", func(l transport.Link, _ error) { p.a.Link = l })
	if p.run(3*testDelay - 1); p.a.Link == nil || p.b.Link != nil {
		t.Fatal("the dialler alone should have the link after one round trip")
	}
	if p.run(1); p.b.Link == nil || p.b.Peer() != (transport.ID{1}) || p.a.Secret() != p.b.Secret() {
		t.Fatal("the accepter should have the same link half a round trip later")
	}
	p.a.Start(p.a)
	p.b.Start(p.b)
	c.Delay = testDelay
	p.Path(p.a.host, p.b.host).Set(c)
	return p
}

func numbered(number, size int) []byte { return append([]byte{byte(number)}, make([]byte, size-1)...) }

func TestDatagramsSufferAndTheStreamDoesNot(t *testing.T) {
	p := connect(t, Conditions{Loss: 0.3, Duplication: 0.2, Reordering: 0.3, Jitter: time.Millisecond})
	for i := range 200 {
		p.a.SendDatagram(numbered(i, 100))
		p.a.SendMessage(numbered(i, 200))
		p.run(time.Millisecond)
	}
	p.run(5 * time.Second)
	if got := p.b.messages; len(got) != 200 || !slices.IsSorted(got) {
		t.Errorf("messages came as %v", got)
	}
	distinct := len(slices.Compact(slices.Sorted(slices.Values(p.b.datagrams))))
	if distinct < 120 || distinct > 160 || len(p.b.datagrams) < distinct+10 || slices.IsSorted(p.b.datagrams) {
		t.Errorf("%d distinct datagrams came as %v", distinct, p.b.datagrams)
	}
	if want := uint64(100*len(p.b.datagrams) + 200*202); p.b.host.Received != want {
		t.Errorf("%d bytes were counted, want %d", p.b.host.Received, want)
	}
	if lossless := uint64(200 * (160 + 262)); p.a.host.WireSent < lossless+50*262 {
		t.Errorf("%d bytes were sent, which leaves too few for retransmission", p.a.host.WireSent)
	}
}

func TestBandwidthCongestsAndDrains(t *testing.T) {
	p, sent := connect(t, Conditions{Bandwidth: 800_000}), 0
	for ; !p.a.Congested(); sent++ {
		p.a.SendDatagram(numbered(sent, 1000-PacketOverhead)) // 10 ms each
	}
	if p.run(testDelay + 100*time.Millisecond); sent != congestedAt || len(p.b.datagrams) != 10 || p.a.drained != 0 {
		t.Fatalf("%d sent, %d arrived, drained %d times", sent, len(p.b.datagrams), p.a.drained)
	}
	if p.run(time.Second); p.a.drained != 1 || p.a.Congested() || p.b.host.WireReceived != 1000*congestedAt {
		t.Fatalf("drained %d times, after %d bytes", p.a.drained, p.b.host.WireReceived)
	}
}

func TestAQueueKeepsItsOrderWhenThePathSpeedsUp(t *testing.T) {
	p := connect(t, Conditions{Bandwidth: 800_000})
	for sent := range congestedAt {
		if sent == congestedAt/2 {
			p.Path(p.a.host, p.b.host).Set(Conditions{Delay: testDelay, CongestionControl: true})
		}
		p.a.SendDatagram(numbered(sent, 1000-PacketOverhead))
	}
	if !p.a.Congested() {
		t.Fatal("the link is not congested")
	}
	p.clock.Run(p.clock.Now()+time.Second, func() bool { return p.a.drained > 0 })
	if p.a.drained != 1 || p.a.Congested() {
		t.Errorf("drained %d times, and congested is %v", p.a.drained, p.a.Congested())
	}
	if p.run(time.Second); len(p.b.datagrams) != congestedAt || !slices.IsSorted(p.b.datagrams) {
		t.Errorf("datagrams came as %v", p.b.datagrams)
	}
}

func TestACutHoldsTheStreamUpToItsBound(t *testing.T) {
	p, queued := connect(t, Conditions{}), 0
	p.Path(p.a.host, p.b.host).SetCut(true)
	p.a.SendDatagram([]byte{1})
	for p.a.SendMessage(numbered(queued, testMessage)) {
		queued++
	}
	if p.run(10 * time.Second); queued != queuedMessages || len(p.b.messages) > 0 {
		t.Fatalf("%d were queued and %d arrived", queued, len(p.b.messages))
	}
	p.Path(p.a.host, p.b.host).SetCut(false)
	if p.run(time.Hour); len(p.b.messages) != queued || len(p.b.datagrams) > 0 || p.a.closed != nil || p.b.closed != nil {
		t.Fatalf("%d messages and %d datagrams arrived; closed: %v, %v", len(p.b.messages), len(p.b.datagrams), p.a.closed, p.b.closed)
	}
}

func TestHowLinksEnd(t *testing.T) {
	for name, c := range map[string]struct {
		cause          func(pair)
		notYet, within time.Duration
		want           string
	}{
		"close":       {func(p pair) { p.a.Close("enough") }, 0, 2 * testDelay, `"enough"`},
		"one-way cut": {func(p pair) { p.Path(p.b.host, p.a.host).SetCut(true) }, 12 * time.Second, idleTimeout, "timeout"},
		"crash":       {func(p pair) { p.a.host.endpoint.Crash() }, 12 * time.Second, idleTimeout, "timeout"},
		"restart":     {func(p pair) { p.a.host.Listen(transport.ID{1}, testMessage) }, 0, 3 * time.Second, "reset"},
		"oversized":   {func(p pair) { p.a.SendMessage(numbered(0, testMessage+1)) }, 0, 2 * testDelay, "over the limit"},
	} {
		t.Run(name, func(t *testing.T) {
			p := connect(t, Conditions{})
			c.cause(p)
			if p.run(c.notYet); p.b.closed != nil {
				t.Fatalf("ended too soon: %v", p.b.closed)
			}
			if p.run(c.within - c.notYet); p.b.closed == nil || strings.Count(p.b.closed.Error(), c.want) != 1 {
				t.Fatalf("ended with %v, want %s once", p.b.closed, c.want)
			}
		})
	}
}

func TestADialToNothingFails(t *testing.T) {
	p := connect(t, Conditions{})
	for address, wait := range map[string]time.Duration{"nowhere.test:7400": 0, "b.test:1": dialTimeout, "192.0.2.1:7400": dialTimeout} {
		var failure error
		began := p.clock.Now()
		p.a.host.endpoint.Dial(address, func(_ transport.Link, err error) { failure = err })
		if failure != nil || !p.clock.Run(began+time.Minute, func() bool { return failure != nil }) || p.clock.Now()-began != wait {
			t.Errorf("%s: %v after %v, want a failure after %v", address, failure, p.clock.Now()-began, wait)
		}
	}
}
