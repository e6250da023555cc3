package stream

import (
	"time"

	"github.com/strokkur/strokkur/internal/base/ring"
)

const (
	// batchSize is about the most that is written at a time. With the frames
	// that may pass it, it fits a TLS record.
	batchSize = 12 << 10
	// partSize is how much of a message goes between two datagrams.
	partSize = 1100
	// datagramQueue bounds the datagrams that wait. It leaves room for what a
	// sender had already made when it heard of the congestion.
	datagramQueue = 160
	// congestedAt is how many make a link congested although its window is open.
	congestedAt = 32
	// queuedMessages bounds the unsent messages, in largest messages.
	queuedMessages = 6
	// messageOverhead is charged against that bound for each message.
	messageOverhead = 32
)

// outbox is all that waits to be written, and decides what goes next.
type outbox struct {
	window window
	echoes int // owed to the peer

	datagrams     ring.Queue[[]byte]
	datagramBytes int
	owesDrained   bool

	messages            ring.Queue[[]byte] // the first may be partly written
	messageBytes, limit int
}

func newOutbox(maxMessage int) outbox {
	return outbox{window: newWindow(), limit: queuedMessages * (maxMessage + messageOverhead)}
}

func (o *outbox) addDatagram(data []byte) {
	if o.datagrams.Len() < datagramQueue {
		o.datagrams.Push(data)
		o.datagramBytes += len(data)
	}
}

func (o *outbox) addMessage(message []byte) bool {
	if o.messageBytes+len(message)+messageOverhead > o.limit {
		return false
	}
	o.messageBytes += len(message) + messageOverhead
	o.messages.Push(message)
	return true
}

func (o *outbox) congested() bool {
	congested := o.datagrams.Len() >= congestedAt || o.datagramBytes > max(0, o.window.room())
	o.owesDrained = o.owesDrained || congested
	return congested
}

// drained reports, once, that the datagrams of a congested link have left.
func (o *outbox) drained() bool {
	drained := o.owesDrained && o.datagrams.Len() == 0
	o.owesDrained = o.owesDrained && !drained
	return drained
}

// due reports whether gather would return anything.
func (o *outbox) due() bool { return o.echoes > 0 || o.window.wantsMark() || o.sendable() }

func (o *outbox) sendable() bool {
	return o.datagrams.Len()+o.messages.Len() > 0 && o.window.room() > 0
}

// gather appends the frames that are to be written now. Datagrams and parts of
// messages take turns, and neither holds up a mark or an echo.
func (o *outbox) gather(batch []byte, now time.Time) []byte {
	for ; o.echoes > 0 && len(batch) < batchSize; o.echoes-- {
		batch = appendFrame(batch, kindEcho, nil)
	}
	for batch = o.appendMark(batch, now); len(batch) < batchSize && o.sendable(); batch = o.appendMark(batch, now) {
		before := len(batch)
		batch = o.appendPart(o.appendDatagram(batch))
		o.window.sent += int64(len(batch) - before)
	}
	return batch
}

func (o *outbox) appendMark(batch []byte, now time.Time) []byte {
	if !o.window.wantsMark() && !o.window.stale(now) {
		return batch
	}
	o.window.mark(now)
	return appendFrame(batch, kindMark, nil)
}

func (o *outbox) appendDatagram(batch []byte) []byte {
	if o.datagrams.Len() == 0 {
		return batch
	}
	data := o.datagrams.Pop()
	o.datagramBytes -= len(data)
	return appendFrame(batch, kindDatagram, data)
}

func (o *outbox) appendPart(batch []byte) []byte {
	if o.messages.Len() == 0 {
		return batch
	}
	if rest := o.messages.At(0); len(*rest) > partSize {
		batch, *rest = appendFrame(batch, kindPart, (*rest)[:partSize]), (*rest)[partSize:]
		o.messageBytes -= partSize
		return batch
	}
	last := o.messages.Pop()
	o.messageBytes -= len(last) + messageOverhead
	return appendFrame(batch, kindLastPart, last)
}
