package memnet

import (
	"cmp"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"time"

	"github.com/strokkur/strokkur/internal/base/ring"
	"github.com/strokkur/strokkur/internal/lab/virtual"
	"github.com/strokkur/strokkur/transport"
)

const (
	// A quiet link's dialler sends a keep-alive of keepAliveSize every
	// diallerBeat. The other end does only if that has not come.
	diallerBeat, accepterBeat = 2 * time.Second, 2500 * time.Millisecond
	keepAliveSize             = 20
	// idleTimeout without contact in both directions ends a link.
	idleTimeout = 15 * time.Second
	// With congestedAt datagrams waiting for the path a link is congested, and
	// with maxWaiting it drops them.
	congestedAt, maxWaiting = 64, 192
	// maxEarly datagrams are kept for a link that has not been started.
	maxEarly = 128
)

var (
	errReset = errors.New("received a stateless reset")
	errIdle  = errors.New("timeout: no recent network activity")
)

// What a link's events mean.
const (
	datagramArrives uint64 = iota
	keepAliveArrives
	messageArrives
	farewellArrives
	pumpStream
	drained
	beat
	catchUp
	sendMore
)

// Link is one end of a connection, and a transport.Link.
type Link struct {
	handler transport.Handler
	ended   error // why, once the link has ended
	out     *Path
	peer    *Link
	clock   *virtual.Lane
	host    *Host
	active  bool // a datagram has passed since the last beat

	waiting  ring.Queue[time.Duration] // when each queued datagram leaves
	draining bool
	reno     *reno   // nil until the path has congestion control
	sender   *sender // nil until the host has an uplink
	stream

	endpoint *Endpoint
	secret   [32]byte
	outbound bool
	contact  time.Duration
	early    [][]byte
	farewell error // what the peer is still to be told
	reported bool  // the handler has had Closed
}

func newLink(e *Endpoint, out *Path, secret [32]byte, outbound bool) *Link {
	clock := e.host.Lane
	l := &Link{clock: clock, host: e.host, endpoint: e, out: out, secret: secret, outbound: outbound, contact: clock.Now()}
	e.links = append(e.links, l)
	l.nextBeat()
	return l
}

// Peer is the other end's identity.
func (l *Link) Peer() transport.ID { return l.peer.endpoint.id }

// RemoteAddr is the other host's address.
func (l *Link) RemoteAddr() netip.AddrPort { return l.out.to.Addr }

// Outbound reports whether this end dialled.
func (l *Link) Outbound() bool { return l.outbound }

// Secret is the same at both ends.
func (l *Link) Secret() [32]byte { return l.secret }

// RoundTrip is the mean time there and back. The only queueing in it is that at
// this host's uplink.
func (l *Link) RoundTrip() time.Duration {
	if l.sender != nil {
		return l.propagation() + l.sender.queueing
	}
	return l.propagation()
}

func (l *Link) propagation() time.Duration {
	there, back := &l.out.conditions, &l.peer.out.conditions
	return there.Delay + back.Delay + (there.Jitter+back.Jitter)/2
}

// controlled reports whether a congestion window holds the link back.
func (l *Link) controlled() bool {
	return l.out.conditions.CongestionControl || l.host.uplink.bits > 0
}

func (l *Link) window() *reno {
	if l.reno == nil {
		l.reno = newReno()
	}
	return l.reno
}

// Capacity is the congestion window each round trip, if the link has one. A real
// window settles at what a narrow path carries, so it is no more than that.
func (l *Link) Capacity() float64 {
	path := float64(l.out.conditions.Bandwidth) / 8
	if l.reno == nil || !l.controlled() {
		return path
	}
	window := float64(l.reno.window) / (l.RoundTrip() + ackDelay).Seconds()
	return min(window, cmp.Or(path, window))
}

// Start begins the calls to the handler, with what has come so far.
func (l *Link) Start(h transport.Handler) {
	l.handler = h
	l.post(0, catchUp, nil)
}

// SendDatagram sends a datagram, unless it is too long or too many are waiting.
func (l *Link) SendDatagram(data []byte) {
	if l.ended == nil && len(data) <= transport.MaxDatagram && l.backlog() < maxWaiting {
		l.send(datagram{datagramArrives, data, len(data)})
	}
}

func (l *Link) send(d datagram) {
	if l.active = true; l.throttled() {
		l.sender.datagrams.Push(d)
		l.sender.flush()
		return
	}
	now := l.clock.Now()
	left, lost := l.transmit(now, d.size)
	l.host.Sent += uint64(len(d.data))
	if n := l.waiting.Len(); n > 0 {
		// The path may have become faster, but a queue is not overtaken.
		left = max(left, *l.waiting.At(n - 1))
	}
	if left > now {
		l.waiting.Push(left)
	}
	l.launch(d, left, lost)
}

// launch puts a datagram that has left on its way.
func (l *Link) launch(d datagram, left time.Duration, lost bool) {
	p := l.out
	if lost {
		return
	}
	at := left + p.travel()
	if p.chance(p.conditions.Reordering) {
		at += p.upTo(p.conditions.Delay + time.Millisecond)
	}
	l.peer.post(at, d.kind, d.data)
	if p.chance(p.conditions.Duplication) {
		l.peer.post(at+p.upTo(time.Millisecond), d.kind, d.data)
	}
}

// transmit sends one packet, and returns when it has left.
func (l *Link) transmit(now time.Duration, size int) (left time.Duration, lost bool) {
	p := l.out
	if lost = p.loses(); p.conditions.CongestionControl {
		now = l.window().admit(now, l.RoundTrip(), size+quicOverhead, lost)
	}
	return p.transmit(now, size), lost
}

func (l *Link) backlog() int {
	for l.waiting.Len() > 0 && *l.waiting.At(0) <= l.clock.Now() {
		l.waiting.Pop()
	}
	if l.sender != nil {
		return l.waiting.Len() + l.sender.datagrams.Len()
	}
	return l.waiting.Len()
}

// Congested reports whether datagrams are waiting for the path or the congestion window.
func (l *Link) Congested() bool {
	n := l.backlog()
	if n >= congestedAt && !l.draining {
		// A sender that holds datagrams says itself when they have left.
		if l.draining = true; n == l.waiting.Len() {
			l.post(*l.waiting.At(n - 1), drained, nil)
		}
	}
	return n >= congestedAt
}

// Close ends the link and tells the peer why.
func (l *Link) Close(reason string) {
	if l.ended == nil {
		l.end(fmt.Errorf("closed: %s", reason), fmt.Errorf("closed by the peer: %q", reason))
		l.sayFarewell()
	}
}

func (l *Link) end(why, farewell error) {
	l.ended, l.farewell = why, farewell
	l.endpoint.links = slices.DeleteFunc(l.endpoint.links, func(other *Link) bool { return other == l })
	l.post(0, catchUp, nil)
}

// sayFarewell is how an ended link answers any packet, if its host can.
func (l *Link) sayFarewell() {
	if l.host.endpoint != nil && !l.out.loses() {
		l.peer.post(l.clock.Now()+l.out.conditions.Delay+l.out.conditions.Jitter+1, farewellArrives, nil)
	}
}

func (l *Link) post(at time.Duration, kind uint64, data []byte) { l.clock.Post(at, l, kind, data) }

// Fire is for the clock.
func (l *Link) Fire(kind uint64, data []byte) {
	if l.ended != nil {
		if kind <= messageArrives {
			l.sayFarewell()
		} else if kind == catchUp {
			l.catchUp()
		}
		return
	}
	switch kind {
	case datagramArrives:
		l.receive(data)
	case keepAliveArrives:
		l.host.WireReceived += keepAliveSize + PacketOverhead
		l.active = true
	case messageArrives:
		l.receiveMessage()
	case farewellArrives:
		l.end(l.peer.farewell, errReset)
	case pumpStream:
		l.pumping = false
		l.pump()
	case sendMore:
		l.sender.woken()
	case drained:
		owed := l.draining
		if l.draining = false; owed && l.handler != nil {
			l.handler.Drained()
		}
	case beat:
		l.beat()
	case catchUp:
		l.catchUp()
	}
}

func (l *Link) receive(data []byte) {
	l.host.Received += uint64(len(data))
	l.host.WireReceived += uint64(len(data) + PacketOverhead)
	if l.active = true; l.handler != nil {
		l.handler.Datagram(data)
	} else if len(l.early) < maxEarly {
		l.early = append(l.early, data)
	}
}

// catchUp gives the handler what it has not yet had.
func (l *Link) catchUp() {
	if l.handler == nil || l.reported || l.endpoint.closed {
		return
	}
	l.handOver()
	for _, data := range l.early {
		l.handler.Datagram(data)
	}
	if l.early = nil; l.ended != nil {
		l.reported = true
		l.handler.Closed(l.ended)
	}
}

// beat stands for acknowledgements too, which are not sent one by one.
func (l *Link) beat() {
	now := l.clock.Now()
	if l.out.open() && l.peer.out.open() && l.peer.ended == nil {
		l.contact = now
	}
	if now-l.contact >= idleTimeout {
		l.end(errIdle, errReset)
		return
	}
	if !l.active {
		l.send(datagram{keepAliveArrives, nil, keepAliveSize})
	}
	l.active = false
	l.nextBeat()
}

func (l *Link) nextBeat() {
	interval := accepterBeat
	if l.outbound {
		interval = diallerBeat
	}
	l.post(min(l.clock.Now()+interval, l.contact+idleTimeout), beat, nil)
}
