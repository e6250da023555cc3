package memnet

import (
	"time"

	"google.golang.org/protobuf/encoding/protowire"

	"github.com/strokkur/strokkur/internal/base/ring"
	"github.com/strokkur/strokkur/transport"
)

// packetPayload is the most stream data in one packet.
const packetPayload = transport.MaxDatagram

// stream is the sending half of a link's stream, and the messages that have
// reached a link without a handler.
type stream struct {
	queue    ring.Queue[message]
	launched int // of the queue's messages are wholly on their way
	offset   int // bytes of the next one that are
	unread   int // bytes in the queue and in the peer's arrived
	unsent   int // bytes in the queue, with their frames, that are not on their way
	arrival  time.Duration
	pumping  bool // a pumpStream event is coming, or the path owes one

	arrived ring.Queue[message]
}

type message struct {
	data []byte
	size int
}

func (m message) framed() int { return m.size + protowire.SizeVarint(uint64(m.size)) }

// SendMessage queues a message, unless the peer has left too much unread.
func (l *Link) SendMessage(data []byte) bool { return l.SendStandIn(data, len(data)) }

// SendStandIn is SendMessage for data that stands for a message of another size.
func (l *Link) SendStandIn(data []byte, size int) bool {
	if l.ended != nil {
		return true
	}
	if l.unread+size > queuedMessages*l.endpoint.maxMessage {
		return false
	}
	l.unread += size
	l.unsent += message{data, size}.framed()
	l.queue.Push(message{data, size})
	if !l.pumping {
		l.pump()
	}
	return true
}

// Unsent implements transport.Buffered.
func (l *Link) Unsent() int { return l.unsent }

// pump sends packets. Where bandwidth is short, they queue one at a time among
// the datagrams. A lost one is sent again after 9/8 of a round trip.
func (l *Link) pump() {
	if l.throttled() {
		l.sender.flush()
		return
	}
	p, now := l.out, l.clock.Now()
	for l.launched < l.queue.Len() {
		if !p.open() {
			l.stall()
			return
		}
		size, last := l.cut()
		l.host.Sent += uint64(size)
		left, lost := l.transmit(now, size)
		var late time.Duration
		for lost && late < idleTimeout {
			left, lost = l.transmit(now, size)
			late += l.lossDelay()
		}
		l.arrives(left+late+p.travel(), last)
		if left > now {
			l.pumping = true
			l.post(left, pumpStream, nil)
			return
		}
	}
}

// stall has the path pump the stream when it opens.
func (l *Link) stall() {
	if !l.pumping {
		l.pumping, l.out.stalled = true, append(l.out.stalled, l)
	}
}

// cut takes the next packet's worth from the queue, and says whether it ends a message.
func (l *Link) cut() (size int, last bool) {
	total := l.queue.At(l.launched).framed()
	size = min(packetPayload, total-l.offset)
	l.unsent -= size
	l.offset += size
	if l.offset < total {
		return size, false
	}
	l.launched, l.offset = l.launched+1, 0
	return size, true
}

// lossDelay is how long a sender takes to learn that a packet was lost.
func (l *Link) lossDelay() time.Duration { return l.RoundTrip()*9/8 + time.Millisecond }

// arrives takes the packets in order. Each is read only after those before it.
func (l *Link) arrives(at time.Duration, last bool) {
	if l.arrival = max(l.arrival, at); last {
		l.peer.post(l.arrival, messageArrives, nil)
	}
}

func (l *Link) receiveMessage() {
	m := l.peer.queue.Pop()
	l.peer.launched--
	size := m.framed()
	l.host.Received += uint64(size)
	l.host.WireReceived += uint64(size + (size+packetPayload-1)/packetPayload*PacketOverhead)
	if limit := l.endpoint.maxMessage; m.size > limit {
		l.end(&transport.FramingError{Size: uint64(m.size), Limit: uint64(limit)}, errReset)
		l.sayFarewell()
		return
	}
	if l.arrived.Push(m); l.handler != nil {
		l.handOver()
	}
}

func (l *Link) handOver() {
	for l.arrived.Len() > 0 {
		m := l.arrived.Pop()
		l.peer.unread -= m.size
		l.handler.Message(m.data)
	}
}
