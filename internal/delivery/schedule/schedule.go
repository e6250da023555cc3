// Package schedule decides what leaves on each link next, and what is dropped.
// Every byte that a working link sends passes it, but for reports of losses and misses,
// and the exchange of addresses.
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
	"github.com/strokkur/strokkur/internal/codec/wire"
	"github.com/strokkur/strokkur/messages"
	"github.com/strokkur/strokkur/transport"
)

const (
	// reviewInterval is how often waiting links are looked at.
	reviewInterval = 50 * time.Millisecond
	// On a limited uplink, the headers of one link's questions or acknowledgements take one
	// byte in questionShare, as far as they need not gather for over longestQuestionInterval.
	questionShare, longestQuestionInterval = 400, 500 * time.Millisecond
	// mostOwnWindow bounds the own bytes that may wait on a link.
	mostOwnWindow = 512 << 10
)

// Scheduler holds the schedules of a node's links.
type Scheduler struct {
	// Bar is the rank from which transactions are urgent. It is passed on to the encoders.
	Bar fair.Rank
	// Lag is how long the node's work waits for the processor. The caller sets it.
	Lag time.Duration
	// NextStemLink returns the link that takes over an own stem of a size from a stalled one, or nil. The caller sets it.
	NextStemLink func(stalled *Link, size int) *Link

	policy *policy.Policy
	stats  *stats.Node
	tray   *mail.Tray
	links  []*Link
	uplink uplink
	offers offers
	turnstile
	withdrawals

	waiting  bool // some link may have something that has not left
	reviewAt time.Duration
	// What the ledger is to be told, and what it and the encoders were last.
	stemsLeft [][]byte
	told      *mail.Pace
}

// New returns a scheduler without links, which puts its output in a tray.
func New(p *policy.Policy, counters *stats.Node, tray *mail.Tray) *Scheduler {
	return &Scheduler{Bar: fair.Top, policy: p, stats: counters, tray: tray, uplink: uplink{finder: finder{leastTolerated: p.UplinkDelay}}}
}

// AddLink starts a link's schedule.
func (s *Scheduler) AddLink(m *messages.LinkUp) *Link {
	l := &Link{Number: m.GetLink(), Senders: 1, scheduler: s, parts: m.GetPacing(), acknowledging: m.GetAcknowledging()}
	l.Retention = s.policy.LinkRetention(wire.Duration(m.GetRetentionMs()))
	l.late.Aging = true
	l.bulk.Aging = true
	s.links = append(s.links, l)
	s.told = nil // The ledger may have restarted.
	return l
}

// RemoveLink drops all that waits for a link.
func (s *Scheduler) RemoveLink(l *Link) {
	s.links = slices.DeleteFunc(s.links, func(other *Link) bool { return other == l })
	if m := l.leaving[wire.BulkLane]; m != nil {
		l.release(m)
	}
	for it := range l.bulk.All() {
		l.release(it.Value)
	}
}

// SetCap limits all links together to so many bits per second. Zero lifts the cap.
func (s *Scheduler) SetCap(now time.Duration, bits int) {
	s.uplink.cap = float64(bits) / 8
	s.pace(now)
}

func (s *Scheduler) pace(now time.Duration) {
	rate := s.uplink.rate()
	s.uplink.SetRate(now, rate, 2*transport.MaxDatagram+rate*5*turnTime.Seconds())
	s.offers.debt.SetRate(now, rate, rate*answerTime.Seconds())
	s.stats.UploadLimit.Store(int64(8 * rate))
	interval := max(s.Takes(questionShare*policy.PacketOverhead), policy.QuestionInterval, policy.HopLags*s.Lag)
	interval = min(interval, longestQuestionInterval)
	told := time.Duration(s.told.GetQuestionInterval())
	saturated := s.saturated(now)
	changed := s.uplink.full() != s.told.GetFull() || saturated != s.told.GetSaturated()
	if changed || (interval-told).Abs() > told/4 {
		s.told = &mail.Pace{QuestionInterval: int64(interval), Full: s.uplink.full(), Saturated: saturated}
		s.tray.Send(mail.Ledger, s.told)
		for _, l := range s.links {
			s.tray.SendOn(l.Number, mail.Encoder, s.told)
		}
	}
}

// saturated reports whether the uplink has next to no room for a link that asks. Its usage alone does
// not tell: one peer can take all that is left, and a steady load may leave the rest unused for good.
func (s *Scheduler) saturated(now time.Duration) bool {
	waiting := 0
	for _, l := range s.links {
		// A link that has no room itself waits for its own path or peer.
		if l.keepsWaiting(now) && l.room(now) > 0 && l.streamRoom() > 0 {
			waiting++
		}
	}
	return s.uplink.saturated() && 2*waiting > len(s.links)
}

// keepsWaiting reports whether transactions, keys or answers are kept waiting on the link.
func (l *Link) keepsWaiting(now time.Duration) bool {
	return l.full || l.Owes() && now-l.owedSince() > l.scheduler.patience()
}

// patience is how long a transaction may wait for a link.
func (s *Scheduler) patience() time.Duration { return s.policy.SendPatience + policy.HopLags*s.Lag }

// UplinkFull reports whether the uplink's limit is what holds the links back.
func (s *Scheduler) UplinkFull() bool { return s.uplink.full() }

// Takes is how long so many bytes need on the uplink. It is zero if that has no limit.
func (s *Scheduler) Takes(bytes int) time.Duration {
	if s.uplink.Rate() == 0 {
		return 0
	}
	return time.Duration(float64(bytes) / s.uplink.Rate() * float64(time.Second))
}

// Interval is how long pushes should gather.
func (s *Scheduler) Interval(now time.Duration) time.Duration {
	p := s.policy
	forUplink := time.Duration(float64(p.PushInterval) * (1 + p.Gather*ramp(s.Load(now), p.TollFrom-0.2, p.TollFrom+0.3)))
	return max(forUplink, policy.GatheringLags*s.Lag)
}

// Sent takes a link's report.
func (s *Scheduler) Sent(now time.Duration, l *Link, m *mail.Sent) {
	s.uplink.correct(now, l.sent(now, m), m.GetSocketBytes())
	if s.uplink.review(now, s.links, s.Lag) {
		s.pace(now)
	}
	s.waiting = s.waiting || l.Owes() || l.hasDatagrams() || l.control.Len()+l.late.Len() > 0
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
	if s.waiting {
		due = s.send(now)
	}
	if len(s.stemsLeft) > 0 {
		s.tray.Send(mail.Ledger, &mail.StemsLeft{Keys: s.stemsLeft})
		s.stemsLeft = nil
	}
	return when.Earliest(due, s.reviewAt)
}

func (s *Scheduler) send(now time.Duration) (due time.Duration) {
	for served := true; served; {
		served = s.uplink.Room(now) > 0 && s.serve(now)
	}
	backlogged := false
	for _, l := range s.links {
		l.hand(now)
		due = when.Earliest(due, l.opens(now))
		backlogged = backlogged || l.Owes() || l.hasDatagrams() || l.late.Len()+len(l.wanted) > 0
	}
	s.waiting = due != 0
	if s.waiting || backlogged {
		s.reviewAt = when.Earliest(s.reviewAt, now+reviewInterval)
	}
	if !s.waiting {
		return 0
	}
	return max(due, s.uplink.Opens(now), now+time.Microsecond)
}

func (s *Scheduler) review(now time.Duration) {
	s.reviewAt = 0
	var floor fair.Rank
	full, idle, owing := 0, true, false
	for _, l := range s.links {
		l.review(now)
		if l.level > 0 || l.full || l.Owes() || l.hasDatagrams() || l.late.Len() > 0 {
			s.reviewAt = now + reviewInterval
		}
		if l.keepsWaiting(now) {
			full++
		}
		if l.full && l.late.Len() > 0 {
			floor = max(floor, l.late.Peek().Claim().Rank)
		}
		idle = idle && !l.hasBacklog()
		owing = owing || l.mayStream(now)
	}
	if !owing && now >= s.offers.quietAt {
		s.offers.debt.Forgive(0) // Peers have not asked for what it stands for.
	}
	s.stats.FullLinks.Store(int64(full))
	s.stats.FullUplink.Store(s.uplink.full() && (!idle || owing))
	s.stats.LinkFloor.Store(floor.Priority())
	s.reviewAt = when.Earliest(s.reviewAt, s.forgetWithdrawn(now))
}

// Own describes the node's own transactions on the fastest of some links: how
// many bytes wait, the best rank among them, and how many may wait. Without links, all are zero.
func (s *Scheduler) Own(links []*Link) (waiting int, best fair.Rank, window int) {
	if len(links) == 0 {
		return 0, 0, 0
	}
	// The ledger hears of no new room while the router gathers, so the window must last for that long too.
	ahead := (policy.OwnWindowTime + policy.GatheringLags*s.Lag).Seconds()
	speed := 0.0
	for i, l := range links {
		if bytes, rank := l.ownWaiting(); i == 0 || bytes < waiting {
			waiting, best = bytes, rank
		}
		speed = max(speed, l.window.Rate())
		if l.window.Rate() == 0 {
			speed = mostOwnWindow / ahead
		}
	}
	if rate := s.uplink.Rate(); rate != 0 {
		speed = min(speed, rate/float64(len(links)))
	}
	return waiting, best, min(max(int(speed*ahead), 1), mostOwnWindow)
}
