// Package faulty makes a real node misbehave, by standing between it and its
// links. It works only on a virtual clock's thread.
package faulty

import "github.com/strokkur/strokkur/transport"

// wrapped is a transport whose links all pass through a function.
type wrapped struct {
	transport.Transport
	wrap func(transport.Link) transport.Link
}

// WrapLinks passes each link of a transport through a function.
func WrapLinks(t transport.Transport, wrap func(transport.Link) transport.Link) transport.Transport {
	return wrapped{t, wrap}
}

// buffered is a wrapped link that still says how much of its stream waits.
type buffered struct {
	transport.Link
	transport.Buffered
}

func (w wrapped) wrapLink(l transport.Link) transport.Link {
	if inner, ok := l.(transport.Buffered); ok {
		return buffered{w.wrap(l), inner}
	}
	return w.wrap(l)
}

func (w wrapped) Accept(accept func(transport.Link)) {
	w.Transport.Accept(func(l transport.Link) { accept(w.wrapLink(l)) })
}

func (w wrapped) Dial(address string, done func(transport.Link, error)) {
	w.Transport.Dial(address, func(l transport.Link, err error) {
		if err == nil {
			l = w.wrapLink(l)
		}
		done(l, err)
	})
}

// Deaf lets only the hellos through. To its peers the node is silent, and it
// costs a simulation no work.
func Deaf(t transport.Transport) transport.Transport {
	return wrapped{t, func(l transport.Link) transport.Link { return &deaf{Link: l} }}
}

type deaf struct {
	transport.Link
	transport.Handler
	greeted, heard bool
}

func (d *deaf) Start(h transport.Handler) {
	d.Handler = h
	d.Link.Start(d)
}

func (d *deaf) SendDatagram([]byte) {}
func (d *deaf) Datagram([]byte)     {}

func (d *deaf) SendMessage(data []byte) bool {
	if d.greeted {
		return true
	}
	d.greeted = true
	return d.Link.SendMessage(data)
}

func (d *deaf) Message(data []byte) {
	if !d.heard {
		d.heard = true
		d.Handler.Message(data)
	}
}
