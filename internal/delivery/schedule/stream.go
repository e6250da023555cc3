package schedule

import (
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/strokkur/strokkur/internal/base/bound"
	"github.com/strokkur/strokkur/internal/base/fair"
	"github.com/strokkur/strokkur/internal/base/mail"
	"github.com/strokkur/strokkur/internal/base/policy"
	"github.com/strokkur/strokkur/internal/base/ring"
	"github.com/strokkur/strokkur/internal/codec/fragment"
	"github.com/strokkur/strokkur/internal/codec/wire"
	"github.com/strokkur/strokkur/messages"
	"github.com/strokkur/strokkur/transport"
)

const (
	// A link may be owed so many of the largest messages, which is more than an honest peer asks for.
	mostOwed = 12
	// messageOverhead is charged against that for each message.
	messageOverhead = 32
	// Control messages may go controlSlack beyond the room that the link has reported.
	controlSlack = 64 << 10
	// No part is cut shorter than leastPart for want of that room.
	leastPart = 4 * transport.MaxDatagram
	// partHeader is about what a Part takes beside its data.
	partHeader = 16
)

// stream is the messages that wait for a link's stream.
type stream struct {
	// control holds requests and notices, and answers the sketches, lists and fetched
	// transactions, which must keep their order. bulk holds chunks and stems.
	control, answers ring.Queue[*message]
	bulk             fair.Queue[*message]
	// leaving is the answer or bulk message that has begun to leave in parts. The parts of two must not mix.
	leaving *message
	// owedBytes measures all these but the stems, and stemBytes the stems of other nodes.
	owedBytes, stemBytes int

	// The link has room until it has been handed streamLimit.
	streamHanded, streamLimit uint64
	// copying is the transaction of the last chunk of a first copy, and copyTurn the turn in which that began.
	copying  fragment.Key
	copyTurn uint64
}

type message struct {
	control *messages.Control
	size    int
	rank    fair.Rank
	since   time.Duration
	// key is set for a chunk and for an own stem.
	key       *fragment.Key
	firstCopy bool
	item      fair.Item[*message]
	rest      []byte // set once it has begun to leave in parts
}

// Say gives the link a request or a notice.
func (l *Link) Say(now time.Duration, m *messages.Control) { l.Send(now, &mail.Outgoing{Control: m}) }

// Send gives the link any stream message but a stem.
func (l *Link) Send(now time.Duration, out *mail.Outgoing) {
	control := out.GetControl()
	m := &message{control: control, size: proto.Size(control), rank: fair.Rank(out.GetRank()), since: now, firstCopy: out.GetFirstCopy()}
	l.owedBytes += m.size + messageOverhead
	l.scheduler.waiting = true
	switch kind := control.GetKind().(type) {
	case *messages.Control_Chunk:
		m.key = (*fragment.Key)(kind.Chunk.GetKey())
		l.addBulk(m, l.Number)
		l.scheduler.offers.asked(now, l)
	case *messages.Control_Fetched:
		l.answers.Push(m)
		l.scheduler.offers.asked(now, l)
	case *messages.Control_Sketch, *messages.Control_List:
		l.answers.Push(m)
	default:
		l.control.Push(m)
	}
}

// Overdrawn reports whether more waits than an honest peer could have caused. The link must then be closed.
func (l *Link) Overdrawn() bool { return l.owedBytes > mostOwed*l.scheduler.policy.MaxMessage() }

// StartStem gives the link an own transaction's stem. The outbox bounds those.
func (l *Link) StartStem(now time.Duration, control *messages.Control, key *fragment.Key, rank fair.Rank) {
	l.addBulk(&message{control: control, size: proto.Size(control), rank: rank, since: now, key: key}, 0)
}

// PassStem gives the link a stem that came by another. It reports false if the link has no room.
func (l *Link) PassStem(now time.Duration, control *messages.Control, source uint64) bool {
	if l.scheduler.policy.Bounds.Full(bound.WaitingStems, l.stemBytes) {
		return false
	}
	m := &message{control: control, size: proto.Size(control), since: now}
	l.stemBytes += m.size + messageOverhead
	l.addBulk(m, source)
	return true
}

func (l *Link) addBulk(m *message, source uint64) {
	m.item.Value = m
	l.bulk.Push(&m.item, fair.Claim{Peer: source, Rank: m.rank, Bytes: int32(m.size)})
	l.scheduler.waiting = true
}

// Owes reports whether an answer, a chunk or a stem has yet to leave.
func (l *Link) Owes() bool { return l.leaving != nil || l.answers.Len()+l.bulk.Len() > 0 }

// owedSince is when the oldest of those came, or zero.
func (l *Link) owedSince() (since time.Duration) {
	if l.answers.Len() > 0 {
		return (*l.answers.At(0)).since
	}
	if l.bulk.Len() > 0 {
		return l.bulk.Oldest().Value.since
	}
	if l.leaving != nil {
		return l.leaving.since
	}
	return 0
}

func (l *Link) streamRoom() int { return int(int64(l.streamLimit - l.streamHanded)) }

func (l *Link) maySpeak() bool { return l.control.Len() > 0 && l.streamRoom() > -controlSlack }

// mayStream reports whether an answer or bulk may leave. Neither passes the link's control messages.
func (l *Link) mayStream() bool {
	return l.Owes() && l.control.Len() == 0 && !l.scheduler.policy.Bounds.Reached(bound.StreamWindow, l.streamRoom() <= 0)
}

func (m *message) isBulk() bool { return m.item.Value != nil }

// nextAnswer and nextBulk return the link's first message of that kind, or nil.
func (l *Link) nextAnswer() *message {
	if l.leaving != nil && !l.leaving.isBulk() {
		return l.leaving
	}
	if l.answers.Len() > 0 {
		return *l.answers.At(0)
	}
	return nil
}

func (l *Link) nextBulk() *message {
	if l.leaving != nil && l.leaving.isBulk() {
		return l.leaving
	}
	if l.bulk.Len() > 0 {
		return l.bulk.Peek().Value
	}
	return nil
}

// bestAnswer is the best rank in the answers that wait. An honest peer is owed only a few.
func (l *Link) bestAnswer() (best fair.Rank) {
	if m := l.nextAnswer(); m != nil {
		best = m.rank
	}
	for i := range min(l.answers.Len(), policy.MaxFetches+1) {
		best = max(best, (*l.answers.At(i)).rank)
	}
	return best
}

// bestBulk is for a link that has some.
func (l *Link) bestBulk() fair.Rank {
	if l.bulk.Len() == 0 {
		return l.leaving.rank
	}
	return max(l.nextBulk().rank, l.bulk.Peek().Claim().Rank)
}

// speak sends one control message, and returns its size on the wire.
func (l *Link) speak(now time.Duration) int {
	m := l.control.Pop()
	l.owedBytes -= m.size + messageOverhead
	return l.write(now, m.control, m.size)
}

// takeBulk returns the next bulk message that is still to be sent, or nil.
func (l *Link) takeBulk() *message {
	s := l.scheduler
	m := l.bulk.Pop().Value
	if m.key != nil && s.withdrawn[*m.key] && !l.cancel(m) {
		return nil
	}
	if m.firstCopy && *m.key != l.copying {
		l.copying = *m.key
		l.copyTurn = s.turns
	}
	return m
}

// cancel takes the transaction out of a bulk message, and reports whether anything is
// left to send: the peer is owed an answer for each chunk.
func (l *Link) cancel(m *message) bool {
	chunk := m.control.GetChunk()
	if chunk == nil {
		l.release(m)
		return false
	}
	m.control = wire.EmptyChunk(m.key, chunk.GetIndex())
	l.owedBytes -= m.size
	m.size = proto.Size(m.control)
	l.owedBytes += m.size
	return true
}

// sendOwed takes a turn of about so many bytes for an answer or for bulk, and returns how many
// it sent. Whichever the turn is for, a message that has begun to leave goes on first.
func (l *Link) sendOwed(now time.Duration, size int, bulk bool) int {
	switch {
	case l.leaving != nil:
	case bulk:
		l.leaving = l.takeBulk()
	default:
		l.leaving = l.answers.Pop()
	}
	m := l.leaving
	if m == nil {
		return 0
	}
	size = min(size, max(l.streamRoom(), leastPart))
	if m.rest == nil && (m.size <= size || !l.parts) {
		l.leaving = nil
		l.release(m)
		return l.write(now, m.control, m.size)
	}
	if m.rest == nil {
		m.rest, _ = proto.Marshal(m.control) // It has no text, so it cannot fail.
	}
	n := min(size-partHeader, len(m.rest))
	part := &messages.Part{Data: m.rest[:n], Last: n == len(m.rest)}
	m.rest = m.rest[n:]
	if part.GetLast() {
		l.leaving = nil
		l.release(m)
	}
	control := &messages.Control{Kind: &messages.Control_Part{Part: part}}
	return l.write(now, control, proto.Size(control))
}

// release frees the room of an answer or a bulk message that waits no longer.
func (l *Link) release(m *message) {
	switch {
	case m.control.GetStem() == nil:
		l.owedBytes -= m.size + messageOverhead
	case m.key == nil:
		l.stemBytes -= m.size + messageOverhead
	default:
		l.scheduler.stemsLeft = append(l.scheduler.stemsLeft, m.key[:])
	}
}

// write hands the link a stream message of a size, and returns its size on the wire.
func (l *Link) write(now time.Duration, m *messages.Control, size int) int {
	onWire := policy.OnWire(size)
	l.streamHanded += uint64(size)
	l.streamBytes += onWire
	l.scheduler.uplink.spend(now, onWire)
	l.scheduler.tray.SendOn(l.Number, mail.Peer, &mail.Outgoing{Control: m})
	return onWire
}
