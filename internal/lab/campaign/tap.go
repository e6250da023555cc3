package campaign

import (
	"github.com/strokkur/strokkur/internal/base/policy"
	"github.com/strokkur/strokkur/transport"
)

// tap watches one end of a link.
type tap struct {
	transport.Link
	transport.Handler
	out     *edge
	started bool
	ended   bool
}

func (n *node) tap(l transport.Link) transport.Link {
	return &tap{Link: l, out: n.run.edge(n, n.run.byID[l.Peer()])}
}

func (t *tap) Start(h transport.Handler) {
	t.Handler = h
	t.started = true
	t.out.links++
	t.Link.Start(t)
}

func (t *tap) SendDatagram(data []byte) {
	t.out.from.checkPrivacy(data, inDatagram)
	t.Link.SendDatagram(data)
}

func (t *tap) SendMessage(data []byte) bool {
	t.out.from.checkPrivacy(data, onStream)
	return t.Link.SendMessage(data)
}

func (t *tap) Datagram(data []byte) {
	t.out.back().carried += policy.OnWire(len(data))
	t.Handler.Datagram(data)
}

func (t *tap) Message(data []byte) {
	t.out.back().carried += policy.OnWire(len(data))
	t.Handler.Message(data)
}

func (t *tap) Close(reason string) {
	t.end(reason)
	t.Link.Close(reason)
}

func (t *tap) Closed(err error) {
	t.end(err.Error())
	t.Handler.Closed(err)
}

func (t *tap) end(reason string) {
	if !t.started || t.ended {
		return
	}
	t.ended = true
	t.out.links--
	t.out.lastClosed = t.out.from.run.now()
	t.out.checkClosing(reason)
}
