package campaign

import (
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/strokkur/strokkur/internal/base/policy"
	"github.com/strokkur/strokkur/messages"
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

// Unsent implements transport.Buffered, as the link under the tap does.
func (t *tap) Unsent() int {
	buffered, _ := t.Link.(transport.Buffered)
	return buffered.Unsent()
}

func (t *tap) Start(h transport.Handler) {
	t.Handler = h
	t.started = true
	t.out.links++
	t.Link.Start(t)
}

func (t *tap) SendDatagram(data []byte) {
	t.out.from.checkPrivacy(data, inDatagram)
	t.out.from.checkRestoredStay(data, inDatagram)
	t.out.logWire("sends", data, inDatagram)
	t.Link.SendDatagram(data)
}

func (t *tap) SendMessage(data []byte) bool {
	t.out.from.checkPrivacy(data, onStream)
	t.out.from.checkRestoredStay(data, onStream)
	t.out.logWire("sends", data, onStream)
	if t.out.from.role == ageingPeer {
		data = aged(data, t.out.from.run.retention)
	}
	return t.Link.SendMessage(data)
}

// aged makes a chunk claim that its transaction is almost too old to take. Other messages stay as they are.
func aged(data []byte, retention time.Duration) []byte {
	var m messages.Control
	if proto.Unmarshal(data, &m) != nil || m.GetChunk() == nil {
		return data
	}
	m.GetChunk().AgeMs = uint32((policy.PassedOnUntil(retention) - time.Second).Milliseconds())
	changed, _ := proto.Marshal(&m) // What parsed also marshals.
	return changed
}

func (t *tap) Datagram(data []byte) {
	t.out.back().carried += policy.OnWire(len(data))
	t.out.back().logWire("brings", data, inDatagram)
	t.Handler.Datagram(data)
}

func (t *tap) Message(data []byte) {
	t.out.back().carried += policy.OnWire(len(data))
	t.out.from.unhideReturned(data)
	t.out.back().logWire("brings", data, onStream)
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
