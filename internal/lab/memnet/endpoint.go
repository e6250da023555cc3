package memnet

import (
	"encoding/binary"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"time"

	"github.com/strokkur/strokkur/transport"
)

const (
	// A dial tries again after firstRetry, then twice as long each time, and
	// gives up after dialTimeout.
	firstRetry  = 200 * time.Millisecond
	dialTimeout = 4 * time.Second
	// queuedMessages of the largest size may wait on a stream.
	queuedMessages = 6
)

// Endpoint is a transport.Transport: one run of a program on a host.
type Endpoint struct {
	// Admits, if set, is asked about the other end in each handshake.
	Admits func(transport.ID) bool

	host       *Host
	id         transport.ID
	maxMessage int
	accept     func(transport.Link)
	links      []*Link
	closed     bool
}

// Listen starts a transport on the host. An earlier one crashes.
func (h *Host) Listen(id transport.ID, maxMessage int) *Endpoint {
	if h.endpoint != nil {
		h.endpoint.Crash()
	}
	h.endpoint = &Endpoint{host: h, id: id, maxMessage: maxMessage}
	return h.endpoint
}

// ID is the identity that this end proves.
func (e *Endpoint) ID() transport.ID { return e.id }

// Addr is the host's address.
func (e *Endpoint) Addr() netip.AddrPort { return e.host.Addr }

// Accept names the function that takes each inbound link.
func (e *Endpoint) Accept(accept func(transport.Link)) { e.accept = accept }

// Close ends every link and tells its peer.
func (e *Endpoint) Close() error {
	for _, l := range slices.Clone(e.links) {
		l.Close("the node is shutting down")
	}
	e.Crash()
	return nil
}

// Crash ends every link without a word.
func (e *Endpoint) Crash() {
	for len(e.links) > 0 {
		e.links[0].end(errReset, errReset)
	}
	if e.closed = true; e.host.endpoint == e {
		e.host.endpoint = nil
	}
}

func (e *Endpoint) admits(id transport.ID) bool { return e.Admits == nil || e.Admits(id) }

// Dial takes a round trip, and the other end has the link half a one later.
func (e *Endpoint) Dial(address string, done func(transport.Link, error)) {
	n := e.host.network
	d := &dial{from: e, done: done}
	to, err := n.resolve(address)
	if err != nil {
		e.host.Lane.After(0, func() { d.finish(nil, err) })
		return
	}
	e.host.Lane.After(dialTimeout, func() { d.finish(nil, fmt.Errorf("no answer from %s within %v", address, dialTimeout)) })
	if to != nil {
		d.out, d.back = n.Path(e.host, to), n.Path(to, e.host)
		d.try(firstRetry)
	}
}

type dial struct {
	from      *Endpoint
	out, back *Path
	done      func(transport.Link, error) // nil once called
}

func (d *dial) over() bool { return d.done == nil || d.from.closed }

func (d *dial) finish(link transport.Link, err error) {
	if !d.over() {
		done := d.done
		d.done = nil
		done(link, err)
	}
}

func (d *dial) try(retry time.Duration) {
	if d.over() {
		return
	}
	clock := d.from.host.Lane
	clock.After(retry, func() { d.try(2 * retry) })
	if !d.out.loses() && !d.back.loses() {
		clock.After(d.out.travel()+d.back.travel(), d.connect)
	}
}

func (d *dial) connect() {
	n, from, to := d.out.network, d.from, d.out.to.endpoint
	if d.over() || to == nil || to.accept == nil {
		return
	}
	if !from.admits(to.id) {
		d.finish(nil, errors.New("the peer's identity is not admitted"))
		return
	}
	var secret [32]byte
	for i := 0; i < len(secret); i += 8 {
		binary.LittleEndian.PutUint64(secret[i:], n.rng.Uint64())
	}
	near, far := newLink(from, d.out, secret, true), newLink(to, d.back, secret, false)
	near.peer, far.peer = far, near
	to.host.Lane.After(d.out.travel(), func() {
		switch {
		case far.ended != nil:
		case to.admits(from.id):
			to.accept(far)
		default:
			far.Close("the handshake was refused")
		}
	})
	d.finish(near, nil)
}
