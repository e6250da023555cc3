// Package schedule decides what leaves on each link next, and what is dropped.
//
// While a link has room, all that it is given leaves at the next flush. Once it
// has none, transactions wait uncoded, by rank and then fairly by peer and origin.
// One that has waited too long is dropped, and only its key waits on, to be
// offered when the link has nothing better to send. One pacer stands above all
// the links, since they share an uplink.
package schedule

import (
	"slices"
	"time"

	"github.com/strokkur/strokkur/internal/base/fair"
	"github.com/strokkur/strokkur/internal/base/mail"
	"github.com/strokkur/strokkur/internal/base/policy"
	"github.com/strokkur/strokkur/internal/base/stats"
	"github.com/strokkur/strokkur/internal/base/when"
	"github.com/strokkur/strokkur/transport"
)

const (
	// reviewInterval is how often waiting links are looked at.
	reviewInterval = 50 * time.Millisecond
	// Under a limit, a link's turn lasts for one datagram, or for turnTime if that is more.
	turnTime = 2 * time.Millisecond
	// No more is offered while the answers that wait would take answerTime to leave.
	answerTime = 100 * time.Millisecond
)

// Scheduler holds the schedules of a node's links.
type Scheduler struct {
	// Bar is passed on to the encoders.
	Bar fair.Rank

	policy *policy.Policy
	stats  *stats.Node
	tray   *mail.Tray
	links  []*Link
	uplink uplink
	// offers paces offers by the bytes that they will be asked for.
	offers when.Bucket
	withdrawals

	waiting   bool // some link may have something that has not left
	reviewAt  time.Duration
	turns     uint64
	requested int // how far what was asked for is ahead of its share, in bytes
}

// New returns a scheduler without links, which puts its output in a tray.
func New(p *policy.Policy, counters *stats.Node, tray *mail.Tray) *Scheduler {
	return &Scheduler{policy: p, stats: counters, tray: tray, uplink: uplink{finder: finder{tolerated: p.UplinkDelay}}}
}

// AddLink starts a link's schedule. With parts, its peer takes answers in parts.
func (s *Scheduler) AddLink(number uint64, parts bool) *Link {
	l := &Link{Number: number, Senders: 1, scheduler: s, parts: parts}
	s.links = append(s.links, l)
	return l
}

// RemoveLink drops all that waits for a link.
func (s *Scheduler) RemoveLink(l *Link) {
	s.links = slices.DeleteFunc(s.links, func(other *Link) bool { return other == l })
}

// SetCap limits all links together to so many bits per second. Zero lifts the cap.
func (s *Scheduler) SetCap(now time.Duration, bits int) {
	s.uplink.cap = float64(bits) / 8
	s.pace(now)
}

func (s *Scheduler) pace(now time.Duration) {
	rate := s.uplink.rate()
	s.uplink.SetRate(now, rate, 2*transport.MaxDatagram+rate*5*turnTime.Seconds())
	s.offers.SetRate(now, rate, rate*answerTime.Seconds())
	s.stats.UploadLimit.Store(int64(8 * rate))
}

// Interval is how long pushes should gather.
func (s *Scheduler) Interval(now time.Duration) time.Duration {
	p := s.policy
	return time.Duration(float64(p.PushInterval) * (1 + p.Gather*ramp(s.Load(now), p.TollFrom-0.2, p.TollFrom+0.3)))
}

// Sent takes a link's report.
func (s *Scheduler) Sent(now time.Duration, l *Link, m *mail.Sent) {
	s.uplink.correct(now, l.sent(now, m), m.GetSocketBytes())
	if s.uplink.review(now, s.links) {
		s.pace(now)
	}
}

// Flush lets go of all that the links have been given.
func (s *Scheduler) Flush(now time.Duration) {
	for _, l := range s.links {
		l.flush(now)
	}
}

// Ready sends what there is room for, and returns when to call it again, or zero.
func (s *Scheduler) Ready(now time.Duration) (due time.Duration) {
	if s.reviewAt != 0 && now >= s.reviewAt {
		s.review(now)
	}
	if !s.waiting {
		return s.reviewAt
	}
	for served := true; served; {
		served = s.uplink.Room(now) > 0 && s.serve(now)
	}
	s.waiting = false
	for _, l := range s.links {
		l.hand(now)
		if opens := l.opens(now); opens != 0 {
			s.waiting, due = true, when.Earliest(due, opens)
		}
	}
	if s.waiting {
		s.reviewAt = when.Earliest(s.reviewAt, now+reviewInterval)
		due = max(due, s.uplink.Opens(now), now+time.Microsecond)
	}
	return when.Earliest(due, s.reviewAt)
}

// serve gives one link one turn, and reports whether any could take it.
func (s *Scheduler) serve(now time.Duration) bool {
	var relays, answers *Link
	var best, pressing int // pressing counts the links with something above the bar, which no filler may delay
	mayOffer := s.offerAt(now) <= now
	for _, l := range s.links {
		claim := l.claim(now, mayOffer)
		if claim > 2*int(s.Bar) {
			pressing++
		}
		if claim > best || claim > 0 && claim == best && l.turn < relays.turn {
			relays, best = l, claim
		}
		if l.mayAnswer(now) && (answers == nil || l.answerTurn < answers.answerTurn) {
			answers = l
		}
	}
	size := policy.LinkWindow
	if rate := s.uplink.Rate(); rate != 0 {
		size = max(transport.MaxDatagram, int(rate*turnTime.Seconds()))
	}
	switch s.turns++; {
	case answers != nil && (relays == nil || s.requested <= 0):
		answers.answerTurn = s.turns
		share := s.policy.RelayedShare
		if s.Bar != 0 && answers.answerRank >= s.Bar {
			share = s.policy.RelayedShareAbove
		}
		s.requested = min(max(s.requested, 0), size) + share*min(answers.answer(now, size), size)
	case relays != nil:
		var least fair.Rank
		if relays.turn = s.turns; pressing > 1 {
			least = s.Bar
		}
		s.requested = max(s.requested-relays.relay(now, size, mayOffer, least), 0)
	}
	return relays != nil || answers != nil
}

// offerAt is when more may be offered.
func (s *Scheduler) offerAt(now time.Duration) time.Duration {
	rate := s.uplink.Rate()
	if rate == 0 {
		return now
	}
	owed := 0
	for _, l := range s.links {
		owed += l.answerBytes
	}
	return max(s.offers.Opens(now), now+time.Duration(float64(owed)/rate*float64(time.Second))-answerTime)
}

func (s *Scheduler) review(now time.Duration) {
	s.reviewAt = 0
	var floor fair.Rank
	full, idle := 0, true
	for _, l := range s.links {
		if l.review(now); l.level > 0 || l.full || l.Owes() {
			s.reviewAt = now + reviewInterval
		}
		if l.full || l.Owes() && now-l.answers.At(0).since > s.policy.SendPatience {
			full++
		}
		if l.full && l.late.Len() > 0 {
			floor = max(floor, l.late.Peek().Rank)
		}
		idle = idle && l.fresh.Len()+l.late.Len() == 0
	}
	s.stats.FullLinks.Store(int64(full))
	s.stats.FullUplink.Store(s.uplink.full() && !idle)
	s.stats.LinkFloor.Store(floor.Priority())
	s.reviewAt = when.Earliest(s.reviewAt, s.forget(now, idle))
}

// Own describes the node's own transactions on the fastest of some links: how
// many bytes wait, the best rank among them, and how many may wait.
func (s *Scheduler) Own(links []*Link) (waiting int, best fair.Rank, window int) {
	const ahead, most = 0.1, 512 << 10 // seconds, and bytes
	speed := 0.0
	for i, l := range links {
		if bytes, rank := l.ownWaiting(); i == 0 || bytes < waiting {
			waiting, best = bytes, rank
		}
		if speed = max(speed, l.window.Rate()); l.window.Rate() == 0 {
			speed = most / ahead
		}
	}
	if rate := s.uplink.Rate(); rate != 0 {
		speed = min(speed, rate/float64(max(len(links), 1)))
	}
	return waiting, best, min(max(int(speed*ahead), 1), most)
}
