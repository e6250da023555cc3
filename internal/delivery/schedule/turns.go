package schedule

import (
	"cmp"
	"time"

	"github.com/strokkur/strokkur/internal/base/fair"
	"github.com/strokkur/strokkur/internal/base/policy"
	"github.com/strokkur/strokkur/internal/codec/wire"
	"github.com/strokkur/strokkur/transport"
)

const (
	// Under a limit, a link's turn lasts for one datagram, or for turnTime if that is more.
	turnTime = 2 * time.Millisecond
	// While both wait, control messages get one byte for every controlShare of all else.
	controlShare = 3
	// Of the turns that go by rank, one in agingTurns goes to a link regardless of it.
	agingTurns = 16
)

// turnKind is what a turn is for. The four from repairTurn on are what peers have asked for, and rotate.
type turnKind uint8

const (
	controlTurn turnKind = iota
	relayTurn
	repairTurn
	// There is one for each lane, in their order.
	fetchedTurn
	roundTurn
	bulkTurn
	turnKinds
)

func (k turnKind) lane() wire.Lane { return wire.Lane(k - fetchedTurn) }

// turnstile shares the uplink among the kinds of turn, and among the links.
type turnstile struct {
	turns     uint64
	ofKind    [turnKinds]uint64
	lastAsked turnKind
	// urgentTurns counts those that have come out of the urgent share.
	urgentTurns uint64
	// Over all links: control messages, what was asked for, and as much of that as is
	// urgent and ranks no lower than what waits to be relayed.
	control, asked, urgent lead
}

// lead is how many bytes others may send before something has its share again.
type lead int

func (l lead) due() bool { return l <= 0 }

// gain takes a turn in which so many bytes were sent, of a share that gets one byte for so many of
// the others'. It forgets most of a lead that was gained while nothing else waited.
func (l *lead) gain(bytes, turnSize, others int) {
	*l = min(*l, lead(turnSize)) + lead(others*min(bytes, turnSize))
}

// lose takes bytes that others have sent, of which so many may be saved up.
func (l *lead) lose(bytes, saved int) { *l = max(*l-lead(bytes), lead(-saved)) }

// serve gives one link one turn, and reports whether any could take it.
func (s *Scheduler) serve(now time.Duration) bool {
	size := policy.LinkWindow
	if rate := s.uplink.Rate(); rate != 0 {
		size = max(transport.MaxDatagram, int(rate*turnTime.Seconds()))
	}
	speaker := s.longestWaiting(controlTurn, (*Link).maySpeak)
	if speaker != nil && s.control.due() {
		s.speak(now, speaker, size)
		return true
	}
	best, least := s.bestBid(now)
	asker, kind := s.nextAsker(now, 0, true)
	urgent, urgentKind := asker, kind
	if asker != nil {
		rank := s.urgentRank(now, best)
		// A repair has no rank. But where the host gives priorities, a full link names little below the bar.
		repairs := s.Bar > 1 && rank == max(s.Bar, best.rank)
		urgent, urgentKind = s.nextAsker(now, rank, repairs)
	}
	overdueKind, overdue := best.overdue(now)
	var bytes int
	switch {
	case urgent != nil && s.urgent.due():
		bytes = s.answer(now, urgent, urgentKind, size)
		s.urgentTurns++
		s.urgent.gain(bytes, size, s.policy.RelayedShareAbove)
	case asker != nil && (best.link == nil || s.asked.due()):
		bytes = s.answer(now, asker, kind, size)
		s.asked.gain(bytes, size, s.policy.RelayedShare)
		s.urgent.lose(bytes, 0)
	case overdue:
		bytes = s.answer(now, best.link, overdueKind, size)
		s.asked.gain(bytes, size, s.policy.RelayedShare)
	case best.link != nil:
		bytes = s.relay(now, best, size, least)
		best.link.asked.lose(bytes, 0)
		s.asked.lose(bytes, 0)
		s.urgent.lose(bytes, 0)
	case speaker != nil:
		s.speak(now, speaker, size)
	default:
		return false
	}
	s.control.lose(bytes, size)
	return true
}

// urgentRank is the least that may have the next turn of the urgent share. A peer can ask for
// the best transaction over and over, so that has only every other turn to itself.
func (s *Scheduler) urgentRank(now time.Duration, relayed bid) fair.Rank {
	least := max(s.Bar, relayed.rank)
	if s.urgentTurns%2 == 1 {
		return least
	}
	for _, l := range s.links {
		if l.mayStream(now) {
			least = max(least, l.best(wire.FetchedLane), l.best(wire.BulkLane))
		}
	}
	return least
}

func (s *Scheduler) take(l *Link, kind turnKind) {
	s.turns++
	s.ofKind[kind]++
	l.turns[kind] = s.turns
}

func (s *Scheduler) aging(kind turnKind) bool { return s.ofKind[kind]%agingTurns == agingTurns-1 }

func (s *Scheduler) longestWaiting(kind turnKind, may func(*Link) bool) (found *Link) {
	for _, l := range s.links {
		if (found == nil || l.turns[kind] < found.turns[kind]) && may(l) {
			found = l
		}
	}
	return found
}

func (s *Scheduler) speak(now time.Duration, l *Link, size int) {
	s.take(l, controlTurn)
	s.control.gain(l.speak(now, size), size, controlShare)
}

func (s *Scheduler) answer(now time.Duration, l *Link, kind turnKind, size int) int {
	s.take(l, kind)
	s.lastAsked = kind
	if kind == repairTurn {
		return l.repair(now, size)
	}
	bytes := l.sendOwed(now, size, kind.lane())
	l.asked.gain(bytes, size, s.policy.RelayedShare)
	return bytes
}

// overdue returns a kind of answer of which the bidding link has not had its own share. Where
// its window is what is short, other links' answers say nothing of that.
func (b bid) overdue(now time.Duration) (kind turnKind, found bool) {
	l := b.link
	if l == nil || !l.asked.due() || l.scheduler.UplinkFull() {
		return 0, false
	}
	for k := fetchedTurn; k < turnKinds; k++ {
		if l.maySend(now, k.lane(), 0) && (!found || l.turns[k] < l.turns[kind]) {
			kind, found = k, true
		}
	}
	return kind, found
}

func (s *Scheduler) relay(now time.Duration, b bid, size int, least fair.Rank) int {
	if s.aging(relayTurn) {
		b.link.agedTurn = s.turns
	}
	s.take(b.link, relayTurn)
	if b.offer {
		return b.link.offer(now, offerTurns*size)
	}
	return b.link.relay(now, size, least)
}

// nextAsker returns the link whose turn it is for something of at least a rank that its peer has
// asked for, or for a repair if those may have it. It is nil if there is none.
func (s *Scheduler) nextAsker(now time.Duration, least fair.Rank, repairs bool) (*Link, turnKind) {
	kind := s.lastAsked
	for range turnKinds - repairTurn {
		kind++
		if kind < repairTurn || kind == turnKinds {
			kind = repairTurn
		}
		var l *Link
		switch kind {
		case repairTurn:
			l = s.longestWaiting(kind, func(l *Link) bool { return repairs && l.repairs.Len() > 0 && l.room(now) > 0 })
		case bulkTurn:
			l = s.nextBulk(now, least)
		default:
			l = s.longestWaiting(kind, func(l *Link) bool { return l.maySend(now, kind.lane(), least) })
		}
		if l != nil {
			return l, kind
		}
	}
	return nil, 0
}

func (l *Link) maySend(now time.Duration, in wire.Lane, least fair.Rank) bool {
	if in == wire.BulkLane && l.announced > 0 {
		return false
	}
	return l.next(in) != nil && l.best(in) >= least && l.mayStream(now)
}

func (s *Scheduler) nextBulk(now time.Duration, least fair.Rank) (best *Link) {
	may := func(l *Link) bool { return l.maySend(now, wire.BulkLane, least) }
	if s.aging(bulkTurn) {
		return s.longestWaiting(bulkTurn, may)
	}
	for _, l := range s.links {
		if may(l) && (best == nil || l.bulkBeats(best)) {
			best = l
		}
	}
	return best
}

// bulkBeats puts higher ranks first. Among equals, the copy that began first is finished
// before another goes on: no peer can pass on a transaction of which it has only some.
func (l *Link) bulkBeats(other *Link) bool {
	ours, theirs := l.next(wire.BulkLane), other.next(wire.BulkLane)
	copying, otherCopying := ours.firstCopy && *ours.key == l.copying, theirs.firstCopy && *theirs.key == other.copying
	switch {
	case l.best(wire.BulkLane) != other.best(wire.BulkLane):
		return l.best(wire.BulkLane) > other.best(wire.BulkLane)
	case copying != otherCopying:
		return copying
	case copying:
		return l.copyTurn < other.copyTurn
	}
	return l.turns[bulkTurn] < other.turns[bulkTurn]
}

// bestBid returns what is to be relayed next, and the least rank with which its turn may be
// filled: no filler may delay what another link has above the bar.
func (s *Scheduler) bestBid(now time.Duration) (best bid, least fair.Rank) {
	if s.aging(relayTurn) {
		return s.agedBid(now), 0
	}
	pressing := 0
	for _, l := range s.links {
		fresh, late := l.bids(now)
		for _, b := range [...]bid{fresh, late} {
			if b.link != nil && b.beats(best) {
				best = b
			}
		}
		if max(fresh.rank, late.rank) >= s.Bar {
			pressing++
		}
	}
	if pressing > 1 {
		least = s.Bar
	}
	return best, least
}

// agedBid returns what has the next turn that ignores rank. Those turns have their own
// rotation: in that of all turns, every 16th would fall to the same one of 16 links.
func (s *Scheduler) agedBid(now time.Duration) (next bid) {
	for _, l := range s.links {
		fresh, late := l.bids(now)
		b := cmp.Or(late, fresh) // A key has waited longer than a transaction.
		if b.link != nil && (next.link == nil || l.agedTurn <= next.link.agedTurn) {
			next = b
		}
	}
	return next
}
