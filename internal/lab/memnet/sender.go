package memnet

import (
	"time"

	"github.com/strokkur/strokkur/internal/base/ring"
)

// As in package transport/quic, the stream may send streamTurn bytes after each datagramTurn datagrams.
const datagramTurn, streamTurn = 32, 16 << 10

// sender sends the packets of a link whose host has had an uplink. Other links
// work out a packet's fate when it is queued. Here that fate depends on what the
// host's other links send meanwhile, so packets wait until the window admits them.
type sender struct {
	link      *Link
	datagrams ring.Queue[datagram] // at most maxWaiting, and a keep-alive each beat
	// segments are the stream's packets from the oldest that has yet to get
	// through, and lost are those of them that must be sent again.
	segments, lost ring.Queue[*segment]
	// queueing is the smoothed wait at the uplink, which is part of the round trip.
	queueing time.Duration
	wakeAt   time.Duration // of the earliest sendMore event to come, or zero
	// sent counts datagrams, and turn is the bytes that the stream may still send before the next.
	sent, turn int
}

type datagram struct {
	kind uint64
	data []byte
	size int
}

type segment struct {
	size    int
	last    bool          // of its message
	counted bool          // in the host's Sent
	due     time.Duration // when its loss is known
	arrival time.Duration // zero until it has got through
}

// throttled reports whether the link's packets go through its sender.
func (l *Link) throttled() bool {
	if l.sender == nil && l.host.uplink.bits > 0 {
		l.sender = &sender{link: l}
	}
	return l.sender != nil
}

// flush sends what the window admits. Datagrams go first, but for the stream's turns.
func (s *sender) flush() {
	l, now := s.link, s.link.clock.Now()
	for s.datagrams.Len() > 0 || s.streamReady(now) {
		if l.controlled() {
			if at := l.window().opens(now, l.RoundTrip()); at > now {
				s.wake(at)
				return
			}
		}
		if s.datagrams.Len() > 0 && (s.turn <= 0 || !s.streamReady(now)) {
			s.sendDatagram(now)
		} else {
			s.sendSegment(now)
		}
	}
}

func (s *sender) wake(at time.Duration) {
	if s.wakeAt == 0 || at < s.wakeAt {
		s.wakeAt = at
		s.link.post(at, sendMore, nil)
	}
}

func (s *sender) woken() {
	if s.link.clock.Now() >= s.wakeAt {
		s.wakeAt = 0
		s.flush()
	}
}

// streamReady reports whether the stream has a packet to send now. If it will
// have one later, it arranges for another flush.
func (s *sender) streamReady(now time.Duration) bool {
	l := s.link
	fresh := l.launched < l.queue.Len()
	switch {
	case !fresh && s.lost.Len() == 0:
		return false
	case !l.out.open():
		l.stall()
		return false
	case fresh || s.resendDue(now):
		return true
	}
	s.wake((*s.lost.At(0)).due)
	return false
}

func (s *sender) resendDue(now time.Duration) bool {
	return s.lost.Len() > 0 && (*s.lost.At(0)).due <= now
}

func (s *sender) sendDatagram(now time.Duration) {
	l, d := s.link, s.datagrams.Pop()
	s.sent++
	s.turn = 0
	if s.sent%datagramTurn == 0 {
		s.turn = streamTurn
	}
	left, passed, lost := s.transmit(now, d.size)
	if l.launch(d, left, lost); passed {
		l.host.Sent += uint64(len(d.data))
	}
	if l.draining && s.datagrams.Len() == 0 {
		l.post(now, drained, nil)
	}
}

func (s *sender) sendSegment(now time.Duration) {
	l := s.link
	var next *segment
	if s.resendDue(now) {
		next = s.lost.Pop()
	} else {
		next = &segment{}
		next.size, next.last = l.cut()
		s.segments.Push(next)
	}
	s.turn -= next.size
	left, passed, lost := s.transmit(now, next.size)
	if passed && !next.counted {
		next.counted = true
		l.host.Sent += uint64(next.size)
	}
	if lost {
		next.due = now + l.lossDelay()
		s.lost.Push(next)
		return
	}
	next.arrival = left + l.out.travel()
	for s.segments.Len() > 0 && (*s.segments.At(0)).arrival != 0 {
		through := s.segments.Pop()
		l.arrives(through.arrival, through.last)
	}
}

// transmit puts one packet through the uplink and the path. One that has not
// passed the uplink is lost too.
func (s *sender) transmit(now time.Duration, size int) (left time.Duration, passed, lost bool) {
	const smoothing = 8 // as for QUIC's round trip
	l := s.link
	left, lost = l.host.uplink.pass(now, size)
	if passed = !lost; passed {
		left, lost = l.out.transmit(left, size), l.out.loses()
	}
	s.queueing += (left - now - s.queueing) / smoothing
	if l.controlled() {
		l.window().depart(now, left+l.propagation(), size+quicOverhead, lost)
	}
	return left, passed, lost
}
