package validation

import (
	"cmp"
	"math"
	"slices"
	"time"

	"github.com/strokkur/strokkur/internal/base/bound"
	"github.com/strokkur/strokkur/internal/base/fair"
	"github.com/strokkur/strokkur/internal/base/policy"
)

const (
	// unjudgedOverhead is charged for each case beside its bytes, before its first verdict.
	unjudgedOverhead = 64
	// A link that is over a bound keeps keptEighths of it.
	keptEighths = 7
	// A link is crowded once a crowdedShare of its room to wait is taken.
	crowdedShare = 8
	// A case that has been queued for stuckAfter shows that the validator is full.
	stuckAfter = 250 * time.Millisecond
	// departed is the number of the lane that all closed links share.
	departed = math.MaxUint64
)

// lane is one link's share of the memory for cases.
type lane struct {
	link                uint64
	unjudged, postponed holding
	// overdue has the cases with overdue calls, which only bound.OverdueCalls bounds. To drop
	// one would lose a late Accept, and free nothing: the call keeps its bytes.
	overdue holding
}

// holding is a set of cases, and the bytes that they are charged.
type holding struct {
	cases           []*Case
	bytes, overhead int
}

func (h *holding) add(c *Case) {
	c.index = len(h.cases)
	h.cases = append(h.cases, c)
	h.bytes += len(c.Bytes) + h.overhead
}

func (h *holding) remove(c *Case) {
	last := len(h.cases) - 1
	h.cases[c.index] = h.cases[last]
	h.cases[c.index].index = c.index
	h.cases[last] = nil
	h.cases = h.cases[:last]
	h.bytes -= len(c.Bytes) + h.overhead
}

func (h *holding) inOrder() []*Case {
	return slices.SortedFunc(slices.Values(h.cases), func(a, b *Case) int { return cmp.Compare(a.number, b.number) })
}

// Seniority orders transactions for the part of the room to wait that is kept regardless of rank.
type Seniority struct {
	Named bool // the validator's last answer said what it waits for
	Born  time.Duration
}

// Compare puts the oldest first, since a parent is mostly older than its children. But a burst has one age. So all that
// have named nothing go before the rest, which come back with their names and may be waiting for one of those.
func (s Seniority) Compare(other Seniority) int {
	switch {
	case s.Named == other.Named:
		return cmp.Compare(s.Born, other.Born)
	case s.Named:
		return 1
	}
	return -1
}

// Seniority is the case's.
func (c *Case) Seniority() Seniority { return Seniority{Named: c.named, Born: c.Born} }

// excess returns the cases that must go for the rest to fit a limit. It keeps so many bytes of the most senior
// whatever their ranks, then the best ranks, and among equals the same number of bytes of each origin.
func (h *holding) excess(limit, senior int) (excess []*Case) {
	cases := h.inOrder()
	slices.SortStableFunc(cases, func(a, b *Case) int { return a.Seniority().Compare(b.Seniority()) })
	var candidates fair.Queue[*Case]
	for _, c := range cases {
		bytes := len(c.Bytes) + h.overhead
		if c.state != running && senior <= 0 {
			candidates.Push(&fair.Item[*Case]{Value: c}, fair.Claim{Origin: uint32(c.Tag.Label()), Rank: c.Rank, Bytes: int32(bytes)})
		}
		senior -= bytes // One that begins within them is kept, because RoomToPostpone has it pulled again.
	}
	tooMuch := h.bytes - limit/8*keptEighths
	for _, it := range candidates.Trim(0, candidates.Bytes()-tooMuch) {
		excess = append(excess, it.Value)
	}
	return excess
}

func (c *Case) holding() *holding {
	switch {
	case c.overdue > 0:
		return &c.lane.overdue
	case c.postponed == 0:
		return &c.lane.unjudged
	}
	return &c.lane.postponed
}

// countOverdue changes the number of a case's overdue calls, and with that its holding.
func (c *Case) countOverdue(change int) {
	if c.state == closed {
		c.overdue += change
		return
	}
	c.holding().remove(c)
	c.overdue += change
	c.holding().add(c)
}

func (q *Queue) lane(link uint64) *lane {
	l := q.lanes.Get(link)
	if l == nil {
		l = &lane{link: link, unjudged: holding{overhead: unjudgedOverhead}, postponed: holding{overhead: policy.PostponedOverhead}}
		q.lanes.Add(link, l)
	}
	return l
}

// trim brings a lane within its bounds. That of own transactions has none: the outbox has had room for them all.
func (q *Queue) trim(now time.Duration, l *lane) {
	if l.link == 0 {
		return
	}
	p := q.policy
	if limit := p.LinkValidationBytes(); p.Bounds.Reached(bound.UnjudgedBytes, l.unjudged.bytes > limit) {
		for _, c := range l.unjudged.excess(limit, 0) {
			if !q.handOver(now, c) {
				q.drop(now, c, Deferred)
			}
		}
	}
	if limit := p.LinkWaitingBytes(); p.Bounds.Reached(bound.PostponedBytes, l.postponed.bytes > limit) {
		for _, c := range l.postponed.excess(limit, limit/2) {
			outcome := Dropped
			if c.supplied() {
				outcome = Deferred // It must not rest until a name that has already come.
			}
			q.drop(now, c, outcome)
		}
	}
}

// drop closes a case for lack of room. Even an unjudged one may have had a call, which was given back.
func (q *Queue) drop(now time.Duration, c *Case, outcome Outcome) {
	c.call = 0 // No verdict has closed it, so Succeed must not wait for one.
	q.close(now, c, outcome)
}

// handOver moves an unjudged case to the share of a seconder whose link would pull it again at once. Otherwise a
// peer whose junk fills its share could bring a transaction first each time, and so keep it from being judged.
func (q *Queue) handOver(now time.Duration, c *Case) bool {
	for _, s := range c.seconders {
		if c.state == queued {
			c.queue.Remove(&s.place) // It must not count as its own rival.
		}
		to := q.lane(s.link)
		room, best := q.Room(s.link)
		fits := to.unjudged.bytes+len(c.Bytes)+unjudgedOverhead <= q.policy.LinkValidationBytes()
		if !fits || room <= 0 && s.rank <= best {
			continue
		}
		from, rank := c.lane.link, c.Rank
		c.holding().remove(c)
		c.Rank = s.rank
		c.claimed = s.rank
		c.Guessed = false
		q.house(now, c, to)
		if from != departed {
			q.Second(now, c, from, rank) // It may be the seconder that would bury it.
		}
		return true
	}
	return false
}

// house puts a case that is in no link's share into one.
func (q *Queue) house(now time.Duration, c *Case, in *lane) {
	c.lane = in
	c.holding().add(c)
	if c.state == queued {
		q.enqueue(now, c, c.queue)
	}
}

// RemoveLink keeps a closed link's cases, in the share of all links that have closed.
func (q *Queue) RemoveLink(now time.Duration, link uint64) {
	for _, l := range q.lanes.All {
		for _, c := range slices.Concat(l.unjudged.cases, l.postponed.cases, l.overdue.cases) {
			c.dropSeconder(link)
		}
	}
	gone := q.lanes.Remove(link)
	if gone == nil {
		return
	}
	shared := q.lane(departed)
	for _, c := range slices.Concat(gone.unjudged.inOrder(), gone.postponed.inOrder(), gone.overdue.inOrder()) {
		q.house(now, c, shared)
	}
	q.trim(now, shared)
}

func (c *Case) dropSeconder(link uint64) {
	i := slices.IndexFunc(c.seconders, func(s *seconder) bool { return s.link == link })
	if i < 0 {
		return
	}
	if c.queue != nil {
		c.queue.Remove(&c.seconders[i].place)
	}
	c.seconders = slices.Delete(c.seconders, i, i+1)
}

// Bytes returns the sizes of what peers have brought that awaits a first verdict, and that has been postponed.
func (q *Queue) Bytes() (unjudged, postponed int) {
	for _, l := range q.lanes.All {
		if l.link == 0 {
			continue
		}
		unjudged += l.unjudged.bytes
		postponed += l.postponed.bytes
	}
	return unjudged, postponed
}

// Room is how many more bytes a link may pull to be judged. Half of the bound is left
// for pushes. What ranks above best may be pulled regardless.
func (q *Queue) Room(link uint64) (bytes int, best fair.Rank) {
	unjudged := &q.lane(link).unjudged
	_, best = q.likely.Of(link)
	// Those that are being judged take room too, and never give it up to their equals.
	for c := range q.eachRunning {
		if c.holding() == unjudged {
			best = max(best, c.Rank)
		}
	}
	return q.policy.LinkValidationBytes()/2 - unjudged.bytes, best
}

// RoomToPostpone is how many bytes of transactions of a seniority a link could
// surely keep after Later. They would take the places of less senior ones.
func (q *Queue) RoomToPostpone(link uint64, seniority Seniority) int {
	l := q.lane(link)
	room := q.policy.LinkWaitingBytes()/2 - l.unjudged.bytes
	for _, c := range l.postponed.cases {
		if c.Seniority().Compare(seniority) <= 0 {
			room -= len(c.Bytes) + l.postponed.overhead
		}
	}
	return room
}

// Crowded reports whether what a link has brought takes more than a little of its room to wait after Later.
func (q *Queue) Crowded(link uint64) bool {
	return q.lane(link).postponed.bytes > q.policy.LinkWaitingBytes()/crowdedShare
}

func (c *Case) stuck(now time.Duration) bool { return c.state != running && now-c.began > stuckAfter }

// Overloaded reports whether a link has a case that is stuck, other than those of pool rounds.
func (q *Queue) Overloaded(now time.Duration, link uint64) bool {
	return slices.ContainsFunc(q.lane(link).unjudged.cases, func(c *Case) bool {
		return !c.Pooled && c.stuck(now)
	})
}

// Floor reports whether the validator is behind with a link's cases, and the best
// rank that its peer has claimed for one that is stuck.
func (q *Queue) Floor(now time.Duration, link uint64) (floor fair.Rank, behind bool) {
	for _, c := range q.lane(link).unjudged.cases {
		if !c.stuck(now) {
			continue
		}
		behind = true
		if c.state == queued && !c.Guessed {
			floor = max(floor, c.Rank)
		}
	}
	return floor, behind
}
