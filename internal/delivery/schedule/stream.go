package schedule

import (
	"slices"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/strokkur/strokkur/internal/base/bound"
	"github.com/strokkur/strokkur/internal/base/fair"
	"github.com/strokkur/strokkur/internal/base/mail"
	"github.com/strokkur/strokkur/internal/base/policy"
	"github.com/strokkur/strokkur/internal/base/ring"
	"github.com/strokkur/strokkur/internal/base/when"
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
	// control holds requests and notices.
	control ring.Queue[*message]
	// parentRequest is the last ParentRequest among them, or nil.
	parentRequest *message
	// announced counts the offers among them that chunks must follow.
	announced int
	// answers has the first two lanes, in order of arrival.
	answers [wire.BulkLane]ring.Queue[*message]
	// passed is how many answers in a row have gone before the oldest.
	passed int
	bulk   fair.Queue[*message]
	// leaving has the messages that have begun to leave in parts.
	leaving [wire.Lanes]*message
	// owedBytes measures all these but the stems, and stemBytes the stems of other nodes.
	owedBytes, stemBytes int

	// The link has room until it has been handed streamLimit.
	streamHanded, streamLimit uint64
	streamOverdue             bool // as in its last report
	stalledUntil              time.Duration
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
	keys      []byte // of a Fetched
	firstCopy bool
	failed    bool // it is an own stem whose timer has begun before it has left
	item      fair.Item[*message]
	rest      []byte // set once it has begun to leave in parts
	restarts  bool   // its parts so far are to be dropped
}

// Say gives the link a request or a notice.
func (l *Link) Say(now time.Duration, m *messages.Control) { l.Send(now, &mail.Outgoing{Control: m}) }

// Send gives the link any stream message but a stem.
func (l *Link) Send(now time.Duration, out *mail.Outgoing) {
	control := out.GetControl()
	if l.joinParentRequest(control.GetParentRequest()) {
		return
	}
	m := &message{control: control, size: proto.Size(control), rank: fair.Rank(out.GetRank()), since: now, firstCopy: out.GetFirstCopy()}
	l.owedBytes += m.size + messageOverhead
	l.scheduler.waiting = true
	switch kind := control.GetKind().(type) {
	case *messages.Control_Chunk:
		m.key = (*fragment.Key)(kind.Chunk.GetKey())
		l.addBulk(m, l.Number)
		l.scheduler.offers.asked(now, l)
	case *messages.Control_Fetched:
		m.keys = out.GetKeys()
		l.answers[wire.FetchedLane].Push(m)
		l.scheduler.offers.asked(now, l)
	case *messages.Control_Sketch, *messages.Control_List:
		if l.acknowledging {
			l.answers[wire.RoundLane].Push(m)
		} else {
			l.answers[wire.FetchedLane].Push(m) // An older release expects all its answers in order.
		}
	case *messages.Control_ParentRequest:
		l.control.Push(m)
		l.parentRequest = m
	default:
		l.raiseOwed(control.GetOffer())
		l.control.Push(m)
		if control.GetHave().GetSending() {
			l.announced++
		}
	}
}

// joinParentRequest adds the names of a request, which may be nil, to the last one that waits. It reports whether that had room.
// Apart, each would take a turn, and on a narrow link those could keep fetches waiting for too long.
func (l *Link) joinParentRequest(m *messages.ParentRequest) bool {
	if m == nil || l.parentRequest == nil {
		return false
	}
	names := slices.Concat(l.parentRequest.control.GetParentRequest().GetNames(), m.GetNames())
	slices.Sort(names)
	names = slices.Compact(names)
	if len(names) > policy.MaxParentNames {
		return false
	}
	l.replace(l.parentRequest, wire.ParentRequest(names))
	return true
}

// Overdrawn reports whether more waits than an honest peer could have caused. The link must then be closed.
func (l *Link) Overdrawn() bool { return l.owedBytes > mostOwed*l.scheduler.policy.MaxMessage() }

func (l *Link) addBulk(m *message, source uint64) {
	m.item.Value = m
	l.bulk.Push(&m.item, fair.Claim{Peer: source, Rank: m.rank, Bytes: int32(m.size)})
	l.scheduler.waiting = true
}

// Owes reports whether an answer, a chunk or a stem has yet to leave.
func (l *Link) Owes() bool {
	return l.leaving != [wire.Lanes]*message{} || l.answers[wire.FetchedLane].Len()+l.answers[wire.RoundLane].Len()+l.bulk.Len() > 0
}

// owedSince is when the oldest of those came, or zero.
func (l *Link) owedSince() (since time.Duration) {
	for in := range wire.Lanes {
		if m := l.next(in); m != nil {
			since = when.Earliest(since, m.since)
		}
	}
	if l.bulk.Len() > 0 {
		since = when.Earliest(since, l.bulk.Oldest().Value.since)
	}
	return since
}

func (l *Link) streamRoom() int { return int(int64(l.streamLimit - l.streamHanded)) }

func (l *Link) maySay() bool { return l.control.Len() > 0 && l.streamRoom() > -controlSlack }

func (l *Link) maySpeak() bool { return l.maySay() || len(l.wanted) > 0 }

// mayStream reports whether an answer or bulk may leave. While datagrams wait too, all share the link's window.
func (l *Link) mayStream(now time.Duration) bool {
	if !l.Owes() || l.hasDatagrams() && l.window.Room(now) <= 0 {
		return false
	}
	return !l.scheduler.policy.Bounds.Reached(bound.StreamWindow, l.streamRoom() <= 0)
}

// next returns a lane's first message, or nil.
func (l *Link) next(in wire.Lane) *message {
	switch {
	case l.leaving[in] != nil:
		return l.leaving[in]
	case in == wire.BulkLane && l.bulk.Len() > 0:
		return l.bulk.Peek().Value
	case in != wire.BulkLane && l.answers[in].Len() > 0:
		return *l.answers[in].At(0)
	}
	return nil
}

// best is the best rank that waits in a lane. All that must leave before it has that rank too.
func (l *Link) best(in wire.Lane) (best fair.Rank) {
	if m := l.leaving[in]; m != nil {
		best = m.rank
	}
	if in == wire.BulkLane {
		if l.bulk.Len() > 0 {
			best = max(best, l.bulk.Peek().Claim().Rank)
		}
		return best
	}
	// An honest peer is owed only a few answers.
	for i := range min(l.answers[in].Len(), policy.MaxFetches+1) {
		best = max(best, (*l.answers[in].At(i)).rank)
	}
	return best
}

// speak sends one control message, or about so many bytes of requests for repairs. While both wait, those get up to half the bytes.
// It returns how many bytes it sent.
func (l *Link) speak(now time.Duration, size int) int {
	repairsDue := len(l.wanted) > 0 && l.wantedLead.due()
	if repairsDue || !l.maySay() {
		bytes := l.want(now, size)
		l.wantedLead.gain(bytes, size, 1)
		return bytes
	}
	m := l.control.Pop()
	if m == l.parentRequest {
		l.parentRequest = nil
	}
	if m.control.GetHave().GetSending() {
		l.announced--
	}
	l.owedBytes -= m.size + messageOverhead
	bytes := l.write(now, m.control, m.size)
	l.wantedLead.lose(bytes, 0)
	return bytes
}

// takeAnswer returns a lane's next answer. The best goes first if the peer has numbered its fetches, and now and then the oldest.
func (l *Link) takeAnswer(in wire.Lane) *message {
	answers := &l.answers[in]
	best := 0
	for i := range min(answers.Len(), policy.MaxFetches) {
		m := *answers.At(i)
		if m.control.GetFetched().GetNumber() != 0 && m.rank > (*answers.At(best)).rank && l.passed < agingTurns-1 {
			best = i
		}
	}
	switch {
	case best > 0:
		l.passed++
	case in == wire.FetchedLane:
		l.passed = 0
	}
	return answers.Remove(best)
}

// takeBulk returns the next bulk message that is still to be sent, or nil.
func (l *Link) takeBulk() *message {
	s := l.scheduler
	m := l.bulk.Pop().Value
	if m.key != nil && s.isWithdrawn(m.key) && !l.cancel(m) {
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
	l.replace(m, wire.EmptyChunk(m.key, chunk.GetIndex()))
	return true
}

// recall takes the withdrawn transactions out of an answer. Not every peer can drop one that has begun to leave.
func (l *Link) recall(m *message) {
	if len(m.keys) == 0 || !l.scheduler.Withdrawing() || m.rest != nil && !l.acknowledging {
		return
	}
	var kept []int
	var keys []byte
	for i, key := range slices.Collect(wire.Keys(m.keys)) {
		if !l.scheduler.isWithdrawn(key) {
			kept = append(kept, i)
			keys = append(keys, key[:]...)
		}
	}
	if len(keys) < len(m.keys) {
		m.keys = keys
		m.restarts = m.restarts || m.rest != nil
		m.rest = nil
		l.replace(m, wire.Only(m.control.GetFetched(), kept))
	}
}

func (l *Link) replace(m *message, control *messages.Control) {
	l.owedBytes -= m.size
	m.control = control
	m.size = proto.Size(control)
	l.owedBytes += m.size
}

// sendOwed takes a turn of about so many bytes for a lane, and returns how many it sent.
func (l *Link) sendOwed(now time.Duration, size int, in wire.Lane) int {
	in = l.unblock(in)
	switch {
	case l.leaving[in] != nil:
	case in == wire.BulkLane:
		l.leaving[in] = l.takeBulk()
	default:
		l.leaving[in] = l.takeAnswer(in)
	}
	m := l.leaving[in]
	if m == nil {
		return 0
	}
	l.recall(m)
	size = min(size, max(l.streamRoom(), leastPart))
	if m.rest == nil && !m.restarts && (m.size <= size || !l.parts) {
		l.leaving[in] = nil
		l.release(m)
		return l.write(now, m.control, m.size)
	}
	if m.rest == nil {
		m.rest, _ = proto.Marshal(m.control) // It has no text, so it cannot fail.
	}
	n := min(size-partHeader, len(m.rest))
	part := &messages.Part{Data: m.rest[:n], Last: n == len(m.rest), Restart: m.restarts}
	m.restarts = false
	if l.acknowledging {
		part.Lane = uint32(in)
	}
	m.rest = m.rest[n:]
	if part.GetLast() {
		l.leaving[in] = nil
		l.release(m)
	}
	return l.writeWhole(now, &messages.Control{Kind: &messages.Control_Part{Part: part}})
}

// unblock returns the lane that must move if another is to. A peer of an older release joins one message at a time.
func (l *Link) unblock(in wire.Lane) wire.Lane {
	for other, m := range l.leaving {
		if m != nil && !l.acknowledging {
			return wire.Lane(other)
		}
	}
	return in
}

// release frees the room of an answer or a bulk message that waits no longer.
func (l *Link) release(m *message) {
	switch {
	case m.control.GetStem() == nil:
		l.owedBytes -= m.size + messageOverhead
	case m.key == nil:
		l.stemBytes -= m.size + messageOverhead
	case !m.failed:
		l.scheduler.stemsLeft = append(l.scheduler.stemsLeft, m.key[:])
	}
}

// write hands the link a stream message of a size, and returns its size on the wire.
func (l *Link) write(now time.Duration, m *messages.Control, size int) int {
	onWire := policy.OnWire(size)
	l.streamHanded += uint64(size)
	l.streamBytes += onWire
	l.scheduler.uplink.spend(now, onWire)
	if l.hasDatagrams() {
		l.window.Spend(now, onWire)
	} else {
		// Alone, the stream may outrun the window, so that the transport can find more room.
		l.window.Spend(now, min(onWire, max(l.window.Room(now), 0)))
	}
	l.scheduler.tray.SendOn(l.Number, mail.Peer, &mail.Outgoing{Control: m})
	return onWire
}
