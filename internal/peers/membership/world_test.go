package membership

import (
	"bytes"
	"errors"
	"fmt"
	"math/rand/v2"
	"net/netip"
	"slices"
	"sort"
	"strings"
	"time"

	"github.com/hashicorp/go-hclog"

	"github.com/strokkur/strokkur/internal/base/stats"
	"github.com/strokkur/strokkur/messages"
	"github.com/strokkur/strokkur/transport"
)

// world runs tables against each other, in memory and with no actors. It plays
// the transport and the peer actor's greeting.
type world struct {
	now    time.Duration
	rng    *rand.Rand
	events []event // by time
	nodes  []*node
	names  map[string]*node
	jitter time.Duration
	cut    func(a, b *node) bool
	// acceptsFirst has a link accepted half a round trip before its dial returns, and not after.
	acceptsFirst bool
}

type event struct {
	at time.Duration
	do func()
}

const (
	delay       = 20 * time.Millisecond
	dialTimeout = 4 * time.Second
)

type node struct {
	*Table
	world   *world
	id      transport.ID
	address netip.AddrPort
	boot    uint64
	dead    bool
	mute    bool // never says hello
	ends    map[uint64]*end
	alarm   time.Duration
	output  bytes.Buffer

	outcomes  []*error // by waiter, from 1
	saved     Saved
	dialled   []string
	admits    int
	announced int
	heard     map[uint64][]time.Duration // when each link brought an address message
}

// end is one end of a link. The table uses only the methods defined here.
type end struct {
	transport.Link
	node     *node
	other    *end
	outbound bool
	number   uint64
	held     []func() // what arrived before it was opened
	arrival  time.Duration
}

func (e *end) Peer() transport.ID         { return e.other.node.id }
func (e *end) RemoteAddr() netip.AddrPort { return e.other.node.address }
func (e *end) Outbound() bool             { return e.outbound }
func (e *end) Capacity() float64          { return 0 }
func (e *end) RoundTrip() time.Duration   { return 2 * delay }

func newWorld(seed uint64) *world {
	return &world{
		now: 1_000_000 * time.Second, rng: rand.New(rand.NewPCG(seed, 0)), names: map[string]*node{},
		cut: func(_, _ *node) bool { return false },
	}
}

func idOf(n int) transport.ID { return transport.ID{byte(n * 37), byte(n >> 8), byte(n), 1} }

// addressOf gives each node an address range of its own. No packet is ever sent.
func addressOf(n int) netip.AddrPort {
	return netip.AddrPortFrom(netip.AddrFrom4([4]byte{byte(20 + n>>8), byte(n), 0, 1}), 7000)
}

func at(numbers ...int) (targets []Target) {
	for _, n := range numbers {
		targets = append(targets, Target{Address: addressOf(n).String()})
	}
	return targets
}

func (w *world) start(n int, c Config) *node { return w.startAt(idOf(n), addressOf(n), c) }

func (w *world) startAt(id transport.ID, address netip.AddrPort, c Config) *node {
	n := &node{world: w, id: id, address: address, boot: w.rng.Uint64(), ends: map[uint64]*end{}, heard: map[uint64][]time.Duration{}}
	c.Self = id
	var err error
	n.Table, err = New(w.now, c, hclog.New(&hclog.LoggerOptions{Output: &n.output}), &stats.Node{},
		func() *rand.Rand { return rand.New(rand.NewPCG(w.rng.Uint64(), 0)) })
	if err != nil {
		panic(err)
	}
	w.nodes, w.names[address.String()] = append(w.nodes, n), n
	n.step(func() {})
	return n
}

func (w *world) schedule(when time.Duration, do func()) {
	i := sort.Search(len(w.events), func(i int) bool { return w.events[i].at > when })
	w.events = slices.Insert(w.events, i, event{when, do})
}

func (w *world) run(d time.Duration) {
	until := w.now + d
	for len(w.events) > 0 && w.events[0].at <= until {
		e := w.events[0]
		w.events, w.now = w.events[1:], e.at
		e.do()
	}
	w.now = until
}

func (w *world) trip() time.Duration { return delay + time.Duration(w.rng.Int64N(int64(w.jitter)+1)) }

// timeOut ends the links that a transport would have given up on.
func (w *world) timeOut() {
	for _, n := range w.nodes {
		for _, l := range slices.Clone(n.links) {
			if other := l.conn.(*end).other.node; other.dead || w.cut(n, other) {
				n.step(func() { n.Ended(w.now, &messages.LinkEnded{Link: l.number, Reason: "timeout"}) })
			}
		}
	}
}

func (n *node) step(change func()) {
	if n.dead {
		return
	}
	change()
	actions, deadline := n.Advance(n.world.now)
	for _, a := range actions {
		n.act(a)
	}
	if deadline != 0 && deadline <= n.world.now {
		panic("the deadline has passed already")
	}
	if deadline != 0 && deadline != n.alarm {
		n.world.schedule(deadline, func() {
			if n.alarm == deadline {
				n.step(func() {})
			}
		})
	}
	n.alarm = deadline
}

func (n *node) act(action Action) {
	w := n.world
	switch a := action.(type) {
	case Dial:
		n.dial(a)
	case Open:
		e := a.Link.(*end)
		e.number, n.ends[a.Number] = a.Number, e
		if !n.mute {
			hello := &messages.Hello{Boot: n.boot, Discoverable: n.config.Discovery, Advertised: n.config.Advertised()}
			e.send(func(to *end) { to.node.Greeted(w.now, to.number, hello) })
		}
		for _, do := range e.held {
			w.schedule(w.now, do)
		}
	case Admit:
		n.admits++
	case Send:
		n.ends[a.Number].send(func(to *end) {
			to.node.heard[to.number] = append(to.node.heard[to.number], w.now)
			to.node.Heard(w.now, to.number, a.Control)
		})
	case Close:
		a.Link.(*end).send(func(to *end) {
			to.node.Ended(w.now, &messages.LinkEnded{Link: to.number, Reason: fmt.Sprintf("closed by the peer: %q", a.Reason)})
		})
	case Expect:
		n.announced = a.Peers
	case Save:
		n.saved = a.Saved
	case Answer:
		*n.outcomes[a.Waiter-1] = a.Err
	}
}

func (n *node) dial(d Dial) {
	w := n.world
	n.dialled = append(n.dialled, d.Address)
	far := w.names[d.Address]
	if far == nil || far.dead || w.cut(n, far) {
		w.schedule(w.now+dialTimeout, func() { n.step(func() { n.Dialled(w.now, d.Number, nil, errors.New("no answer")) }) })
		return
	}
	near := &end{node: n, outbound: true}
	near.other = &end{node: far, other: near}
	done := w.now + w.trip() + w.trip()
	w.schedule(done, func() { n.step(func() { n.Dialled(w.now, d.Number, near, nil) }) })
	accepted := done + w.trip()
	if w.acceptsFirst {
		accepted = done - delay
	}
	w.schedule(accepted, func() { far.step(func() { far.Accepted(w.now, near.other) }) })
}

// send keeps one link's messages in order, but not those of different links.
func (e *end) send(receive func(to *end)) {
	w, to := e.node.world, e.other
	if w.cut(e.node, to.node) {
		return
	}
	deliver := func() { to.node.step(func() { receive(to) }) }
	to.arrival = max(to.arrival, w.now+w.trip())
	w.schedule(to.arrival, func() {
		if to.number == 0 {
			to.held = append(to.held, deliver)
		} else {
			deliver()
		}
	})
}

func (n *node) status() Status { return n.View().Status(n.world.now) }

func (n *node) degree() int { return len(n.Working()) }

func (n *node) logged(text string) int { return strings.Count(n.output.String(), text) }

// linked reports whether the two nodes work on the two ends of one link.
func linked(a, b *node) bool {
	x, y := a.workingLink(b.id), b.workingLink(a.id)
	return x != nil && y != nil && x.conn.(*end).other == y.conn
}

// add configures a peer, and returns where the outcome will be put.
func (n *node) add(peer Target) *error {
	outcome := errors.New("no outcome yet")
	n.outcomes = append(n.outcomes, &outcome)
	n.step(func() {
		if err := n.AddPeer(n.world.now, peer, uint64(len(n.outcomes))); err != nil {
			outcome = err
		}
	})
	return &outcome
}

func (n *node) command(apply func(now time.Duration) error) (err error) {
	n.step(func() { err = apply(n.world.now) })
	return err
}
