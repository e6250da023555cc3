package validation

import (
	"cmp"
	"slices"
	"time"

	"github.com/strokkur/strokkur/internal/base/fair"
	"github.com/strokkur/strokkur/internal/codec/fragment"
	"github.com/strokkur/strokkur/internal/delivery/host"
)

// A case remembers the last maxNeeds names that it has waited for.
const maxNeeds = 32

// Arrival is a whole transaction and how it came.
type Arrival struct {
	// Its Rank is the peer's claim, until the validator has given one.
	fragment.Transaction
	// Link is zero for an own transaction, about which the host is asked again.
	Link uint64
	Peer []byte // the identity at the other end of the link
	// Way and Via, the ledger's number for that peer, are kept for the host to look up.
	Way host.Way
	Via uint16
	// Born is when it entered the network, as far as is known.
	Born time.Duration
	// Guessed says that no peer has claimed its Rank.
	Guessed bool
	// Pulled says that the node asked for it. It then has Fragments only if it may be pushed on.
	Pulled bool
	// Pooled says that a pool round has found it.
	Pooled bool
	// Blameless says that the node has judged it before, or that the peer has not.
	Blameless bool
	// Stemmed says that it ends a stem here, so the node is the first to broadcast it.
	Stemmed bool
	// Patient says that an own transaction waits after Later, and is never given up: no peer may have it to bring again.
	Patient bool
	// The names that the validator has said it waits for, in all its calls, and provides.
	Needs, Provides []uint64
}

// Outcome is what has become of a case.
type Outcome uint8

// The outcomes. All but Postponed end the case, unless it has ended already.
const (
	Accepted Outcome = iota
	Ignored
	Rejected
	// Postponed is for a case's first Later.
	Postponed
	// Deferred is for a case that found no room while it waited only for its turn, and
	// Dropped for one that found none to wait after a Later. Either must be brought again.
	Deferred
	Dropped
	// Overtaken is for a case that was withdrawn or given up during a call which then accepted it.
	Overtaken
)

// Ruling is an outcome for a case.
type Ruling struct {
	Case    *Case
	Outcome Outcome
}

// state is where a case is. Any of the others may become closed.
//
//	queued ◄─► running ──► waiting
//	 ▲ ▲ │                    │
//	 │ │ ▼                    │
//	 │ parked                 │
//	 └────────────────────────┘
type state uint8

const (
	queued state = iota
	running
	parked // behind a call for the same origin
	waiting
	closed
)

// Case is a transaction that is with the validator.
type Case struct {
	Arrival
	// Lacking has the names of its last Later, as the host wrote them.
	Lacking []string
	// GivenUp says that it was Ignored because it had waited for too long.
	GivenUp bool

	number  uint64 // in order of arrival
	arrived time.Duration
	state   state
	lane    *lane // whose bounds it counts against
	index   int   // in the lane's holding

	// While it is queued, it has a place in one queue for its lane, and one for each seconder.
	// While it is parked, its places are in lines.seconded.
	queue     *fair.Queue[*Case]
	place     fair.Item[*Case]
	seconders []*seconder
	// freed says that what it is known to have waited for has come.
	freed bool
	// blind says that its turn, when it last came, was for a retry without a reason.
	blind   bool
	claimed fair.Rank // the most that its own link has claimed
	given   fair.Rank // the last that the validator has given with Later, if any
	// reranked is what the host has said since the present call began, or nil.
	reranked *fair.Rank

	// Of the present call, or the last.
	call, epoch uint64
	series      *series // while it is under way
	inSeries    int
	began       time.Duration // or when it was queued
	line        *line         // in which it is running, parked or next
	passedFor   uint64        // the link as whose oldest it has passed its line, or zero
	overlapped  bool          // another for the same origin was running
	timedOut    bool
	overdue     int // its calls that are past their deadlines, and have not returned
	// outdated says that what it may wait for was accepted during its call.
	outdated bool
	waiter
}

// seconder is another link whose peer holds the transaction.
type seconder struct {
	link  uint64
	rank  fair.Rank
	place fair.Item[*Case]
}

// Number gives the order in which cases were opened.
func (c *Case) Number() uint64 { return c.number }

// Idle reports whether no call of its is under way.
func (c *Case) Idle() bool { return c.state != running && c.overdue == 0 }

// Postponed reports whether it has been told Later.
func (c *Case) Postponed() bool { return c.postponed != 0 }

// Arrived is when it was opened.
func (c *Case) Arrived() time.Duration { return c.arrived }

// Rerank replaces the rank that the validator has given a case, or is giving it in a call whose verdict has yet to come.
func (q *Queue) Rerank(c *Case, rank fair.Rank) {
	if c.state == running {
		c.reranked = &rank
	}
	if c.postponed == 0 {
		return
	}
	c.given = rank
	c.Rank = max(rank, c.claimed)
	if c.state == queued {
		c.queue.Raise(&c.place, c.Rank)
	}
}

// Holder is a link whose peer holds a transaction, and the rank that it claims.
type Holder struct {
	Link uint64
	Rank fair.Rank
}

// Open makes a case of a transaction. A link that is over its share loses
// the cases that it would have had judged last, which may include this one.
func (q *Queue) Open(now time.Duration, a *Arrival, holders ...Holder) *Case {
	c := q.newCase(a, q.lane(a.Link))
	c.arrived = now
	if !a.Guessed {
		c.claimed = a.Rank
	}
	// It lies in a batch, which it must not keep alive.
	c.Fragments = slices.Clone(a.Fragments)
	if a.Count == 1 && len(a.Fragments) > 0 {
		c.Bytes = c.Fragments.First().Data()
	}
	q.enqueue(now, c, &q.likely)
	for _, holder := range holders {
		q.Second(now, c, holder.Link, holder.Rank)
	}
	q.trim(now, c.lane)
	return c
}

func (q *Queue) newCase(a *Arrival, in *lane) *Case {
	q.lastCase++
	c := &Case{Arrival: *a, number: q.lastCase, lane: in}
	c.place.Value = c
	c.holding().add(c)
	return c
}

// BestRank is the highest that the validator, or any peer that holds the transaction, has given it.
func (c *Case) BestRank() fair.Rank {
	best := c.Rank
	for _, s := range c.seconders {
		best = max(best, s.rank)
	}
	return best
}

// BringersRank is its rank with the link that brought it. In another link's share, its Rank is that peer's claim.
func (c *Case) BringersRank() fair.Rank {
	i := slices.IndexFunc(c.seconders, func(s *seconder) bool { return s.link == c.Link })
	if i < 0 || c.lane.link == c.Link {
		return c.Rank
	}
	return c.seconders[i].rank
}

// GivenRank is the validator's own rank for a postponed case, which no peer can move. If that has given none, it is its Rank.
func (c *Case) GivenRank() fair.Rank { return cmp.Or(c.given, c.Rank) }

// Second takes a peer's word that it holds a case's transaction at a rank.
func (q *Queue) Second(now time.Duration, c *Case, link uint64, rank fair.Rank) {
	i := slices.IndexFunc(c.seconders, func(s *seconder) bool { return s.link == link })
	if c.state == parked && rank > c.line.best {
		q.unpark(now, c)
	}
	if c.state == waiting && c.unexplained() && rank > c.BestRank() {
		q.wake(now, c, &q.blind) // An urgent child may be waiting for it.
	}
	switch {
	case c.state == closed:
	case link == c.lane.link:
		q.raise(now, c, rank)
	case i >= 0:
		s := c.seconders[i]
		s.rank = max(s.rank, rank)
		if c.queue != nil {
			c.queue.Raise(&s.place, rank)
		}
	default:
		s := &seconder{link: link, rank: rank}
		s.place.Value = c
		c.seconders = append(c.seconders, s)
		if c.queue != nil {
			c.queue.Push(&s.place, c.claim(link, rank))
		}
	}
}

func (q *Queue) raise(now time.Duration, c *Case, rank fair.Rank) {
	c.claimed = max(c.claimed, rank) // Its Rank may be a guess, which a Later ends.
	if rank <= c.Rank {
		return
	}
	c.Rank = rank
	switch c.state {
	case queued:
		c.queue.Raise(&c.place, rank)
	case parked:
		q.unpark(now, c)
	case running, waiting, closed:
	}
}

func (q *Queue) enqueue(now time.Duration, c *Case, in *fair.Queue[*Case]) {
	c.dequeue()
	c.state = queued
	c.began = now
	in.Push(&c.place, c.claim(c.lane.link, c.Rank))
	c.queueSeconders(in)
}

func (c *Case) queueSeconders(in *fair.Queue[*Case]) {
	c.queue = in
	for _, s := range c.seconders {
		in.Push(&s.place, c.claim(s.link, s.rank))
	}
}

// claim keeps a case that has had its turn before from waiting behind those that depend on it. If
// it has been freed, it goes before its equals. If not, it takes turns with its origin's new ones.
func (c *Case) claim(link uint64, rank fair.Rank) fair.Claim {
	origin := uint32(c.Tag.Label())
	if c.call != 0 || c.line != nil {
		origin = ^origin
	}
	if c.freed && rank < fair.Top {
		rank++
	}
	return fair.Claim{Peer: link, Origin: origin, Rank: rank, Bytes: int32(len(c.Bytes) + unjudgedOverhead)}
}

func (c *Case) dequeue() {
	if c.queue == nil {
		return
	}
	c.queue.Remove(&c.place)
	for _, s := range c.seconders {
		c.queue.Remove(&s.place)
	}
	c.queue = nil
}

func (c *Case) need(names []uint64) {
	for _, name := range names {
		if !slices.Contains(c.Needs, name) {
			c.Needs = append(c.Needs[max(0, len(c.Needs)+1-maxNeeds):], name)
		}
	}
}
