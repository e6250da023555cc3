package peer

import (
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/strokkur/strokkur/internal/base/policy"
	"github.com/strokkur/strokkur/internal/base/ring"
	"github.com/strokkur/strokkur/messages"
	"github.com/strokkur/strokkur/transport"
)

const (
	// A link's stream is handed what it can send in a round trip, or in leastWindowTime, within these bounds.
	// All beyond that would wait in the transport, where nothing can overtake it.
	leastWindowTime                     = 30 * time.Millisecond
	leastStreamWindow, mostStreamWindow = 2 * transport.MaxDatagram, 2 << 20
	// A transport does not say when its stream has moved, so a busy one is looked at streamLooks times in that time.
	streamLooks = 4
	// A message is overdue once it has waited in the transport for overdueWindows of those times, and for leastOverdue.
	overdueWindows, leastOverdue = 2, 200 * time.Millisecond
)

// streamer is the peer actor's state for its link's stream.
type streamer struct {
	// The router has handed over streamHanded bytes, and may go on up to streamLimit.
	streamHanded, streamLimit uint64
	streamWindow              uint64
	// The stream is overdue if what had been handed over by markedAt, up to mark, has not all left in time.
	mark     uint64
	markedAt time.Duration
	overdue  bool
	// held is the messages that the link has had no room for. The router's limit bounds them.
	held      ring.Queue[[]byte]
	heldBytes int
}

// sendControl returns the message's size.
func (p *peer) sendControl(m *messages.Control) int {
	data, err := proto.Marshal(m)
	if err != nil {
		panic(err) // Only invalid UTF-8 fails, and the policy's check has refused that.
	}
	p.held.Push(data)
	p.heldBytes += len(data)
	p.sendHeld()
	return len(data)
}

// sendUnscheduled is for the hello and for addresses. Those are dropped while the link has no room.
func (p *peer) sendUnscheduled(m *messages.Control) {
	if p.held.Len() == 0 {
		p.sendControl(m)
	}
}

func (p *peer) sendHeld() {
	for p.held.Len() > 0 && p.Link.SendMessage(*p.held.At(0)) {
		size := len(p.held.Pop())
		p.heldBytes -= size
		p.streamBytes += uint64(policy.OnWire(size))
		p.countSent(size)
	}
	if p.held.Len() > 0 {
		p.alarm.By(p.env.Clock.Now() + p.windowTime()/streamLooks)
	}
}

func (p *peer) windowTime() time.Duration { return max(p.Link.RoundTrip(), leastWindowTime) }

// streamTight reports whether the router has used up half of its room.
func (p *peer) streamTight() bool { return p.streamHanded+p.streamWindow/2 >= p.streamLimit }

// moveStreamLimit reports whether the stream has so much more room that the router must hear of it.
func (p *peer) moveStreamLimit() bool {
	p.streamWindow = mostStreamWindow
	if capacity := p.Link.Capacity(); capacity > 0 {
		p.streamWindow = uint64(min(max(capacity*p.windowTime().Seconds(), leastStreamWindow), mostStreamWindow))
	}
	limit := p.streamSent() + p.streamWindow
	if limit < p.streamLimit+p.streamWindow/4 {
		// The window may have shrunk. The next report will say so.
		p.streamLimit = min(p.streamLimit, limit)
		return false
	}
	p.streamLimit = limit
	return true
}

// streamSent is how many of the bytes that have been handed over have left.
func (p *peer) streamSent() uint64 {
	unsent := uint64(p.heldBytes)
	if link, ok := p.Link.(transport.Buffered); ok {
		unsent += uint64(link.Unsent())
	}
	return p.streamHanded - min(unsent, p.streamHanded)
}

// checkOverdue reports whether the stream has become overdue, or is so no longer.
func (p *peer) checkOverdue(now time.Duration) (changed bool) {
	before := p.overdue
	if sent := p.streamSent(); sent >= p.mark {
		p.mark = p.streamHanded
		p.markedAt = now
	}
	p.overdue = now-p.markedAt > max(overdueWindows*p.windowTime(), leastOverdue)
	return p.overdue != before
}

func (p *peer) watchStream(now time.Duration) {
	if p.streamTight() || p.overdue {
		p.alarm.By(now + p.windowTime()/streamLooks)
	}
}
