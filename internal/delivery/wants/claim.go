package wants

import (
	"bytes"
	"cmp"
	"container/heap"
	"maps"
	"slices"
	"time"

	"github.com/strokkur/strokkur/internal/base/bound"
	"github.com/strokkur/strokkur/internal/base/fair"
	"github.com/strokkur/strokkur/internal/base/policy"
	"github.com/strokkur/strokkur/internal/codec/fragment"
)

const (
	// longestWait bounds how long a claim is deferred at its peer's request.
	longestWait = 16 * time.Second
	// recheckInterval is how often a link that waits for room at the validator looks again.
	recheckInterval = 50 * time.Millisecond
	// A pool round fills a poolShare of the bound on claims, or leastPoolClaims.
	poolShare, leastPoolClaims = 64, 8
)

// Claim is a peer's word that it holds a transaction.
type Claim struct {
	Rank fair.Rank
	// Guessed says that the Rank is not the peer's word. It then only orders the link's claims.
	Guessed bool
	// Size is set if the transaction is to be asked for in chunks.
	Size int
	// Born is when it entered the network, and Wait how long it may yet come unasked.
	Born, Wait time.Duration
	// Found says that a round has found it, and Listed that none will again.
	Found, Listed bool
	// Pooled says that a pool round has found it. It is then fetched and judged in the order of such claims, and with no rank.
	// Its link gives it no second place at the validator, which would break that order. InOrder makes an earlier claim Pooled too.
	Pooled, InOrder bool
}

func (word Claim) stated() fair.Rank {
	if word.Guessed {
		return 0
	}
	return word.Rank
}

// place is where a claim is.
type place uint8

const (
	idle        place = iota // its want is held
	queued                   // in one of its link's two queues
	rested                   // among its link's resting claims
	deferred                 // in the table's agenda
	fetching                 // in one of its link's fetches
	downloading              // among its link's downloads
	gone
)

type claim struct {
	want *Want
	link *Link
	// rank orders it, and may be a guess. stated is the most that its peer has said, and goes with the copy.
	rank, stated fair.Rank
	// served is the rank with which its peer has named a long one, even if it is pooled.
	served fair.Rank
	size   int
	born   time.Duration
	// found says that it has not been offered.
	found, listed bool
	// pooled is as in Claim, until its peer offers it.
	pooled bool
	// woken says that it is to be asked for although its want rests.
	woken bool

	place place
	item  fair.Item[*claim]
	queue *fair.Queue[*claim]
	index int // among its link's resting claims
	// It is not asked for before notBefore. tried is when it first came up to be, and due
	// when it is to be looked at again if it is deferred or resting.
	notBefore, tried, due time.Duration
	download              *download
	// spares has the chunks that its link brought after another had, by index. The other may yet leave the download.
	spares map[int]piece
}

// NewWant returns a want that is in the table once it has a claim.
func NewWant(now time.Duration, key *fragment.Key) *Want { return &Want{Key: *key, Since: now} }

// Claim takes a peer's word on a wanted transaction. A link that is over its bound loses
// the claims that would have been asked for last, and Node.Lose may be called for their wants.
func (t *Table) Claim(now time.Duration, w *Want, l *Link, word Claim) {
	notBefore := now + min(word.Wait, longestWait)
	c := w.claimOf(l)
	if c == nil {
		c = &claim{want: w, link: l, rank: word.Rank, size: word.Size, born: word.Born, found: word.Found, listed: word.Listed, notBefore: notBefore}
		c.item.Value = c
		c.stated = word.stated()
		c.pooled = word.Pooled
		w.claims = append(w.claims, c)
		l.claims[c] = struct{}{}
		t.file(now, c)
		t.wakeIfRaised(now, c)
		t.trim(now, l)
		return
	}
	c.stated = max(c.stated, word.stated())
	c.listed = c.listed || word.Listed
	c.born = max(c.born, word.Born)
	sized := c.size == 0 && word.Size > 0
	sooner := now < c.notBefore && notBefore < c.notBefore
	offered := c.found && !word.Found
	young := c.pooled && !word.Pooled
	c.found = c.found && word.Found
	c.pooled = word.InOrder || c.pooled && word.Pooled
	if word.InOrder {
		c.rank = 0
		c.stated = 0
		c.found = true // Offered ones take turns with those.
	}
	if !sized && !sooner && !offered && !young && !word.InOrder && word.Rank <= c.rank {
		return
	}
	if sized {
		c.size = word.Size
	}
	c.rank = max(c.rank, word.Rank)
	c.notBefore = min(c.notBefore, notBefore)
	switch c.place {
	case queued, deferred:
		t.file(now, c)
	case downloading:
		c.passLowerDownloads()
	case rested:
		t.wakeIfRaised(now, c)
	case idle, fetching, gone:
	}
}

// HasRoom reports whether a round may add claims. Half of the bound is left for offers.
func (t *Table) HasRoom(l *Link) bool { return l.pending() < t.policy.Bounds.Of(bound.Claims)/2 }

// RoomInPool is HasRoom for a pool round, which can wait. It leaves only enough claims to keep the link busy, and stops for a host that postpones all.
func (t *Table) RoomInPool(l *Link) bool {
	most := t.policy.Bounds.Of(bound.Claims)
	return l.pending() < max(most/poolShare, leastPoolClaims) && l.resting.Len() < most/2
}

// pending counts the claims that are yet to be asked for.
func (l *Link) pending() int { return l.short.Len() + l.long.Len() + l.deferred }

func (w *Want) claimOf(l *Link) *claim {
	for _, c := range w.claims {
		if c.link == l {
			return c
		}
	}
	return nil
}

func (l *Link) claimsInOrder() []*claim {
	return slices.SortedFunc(maps.Keys(l.claims), func(a, b *claim) int { return bytes.Compare(a.want.Key[:], b.want.Key[:]) })
}

// file puts a claim where its want's state says that it belongs.
func (t *Table) file(now time.Duration, c *claim) {
	c.leave()
	l := c.link
	switch {
	case c.want.state == held:
	case c.want.state == resting && !c.woken:
		t.rest(now, c)
	case now < c.notBefore:
		t.putOff(c, c.notBefore)
	case c.size > 0:
		c.enqueue(&l.long)
	default:
		c.enqueue(&l.short)
	}
}

func (c *claim) enqueue(q *fair.Queue[*claim]) {
	c.place = queued
	c.queue = q
	// What a round has found takes turns with what has been offered. The peer offers fairly among origins, and a round may find a whole flood.
	// What a pool round has found takes a third turn, since only the rest can expire.
	var source uint32
	switch {
	case c.pooled:
		source = 2
	case c.found:
		source = 1
	}
	q.Push(&c.item, fair.Claim{Origin: source, Rank: c.rank, Bytes: 1})
}

func (t *Table) putOff(c *claim, until time.Duration) {
	c.place = deferred
	c.due = until
	c.link.deferred++
	t.deferred.Push(until, c)
}

// leave takes a claim from its place. A fetch that holds it keeps it until the answer comes.
func (c *claim) leave() {
	switch c.place {
	case queued:
		c.queue.Remove(&c.item)
	case rested:
		heap.Remove(&c.link.resting, c.index)
	case deferred:
		c.link.deferred--
	case downloading:
		c.leaveDownload()
	case idle, fetching, gone:
	}
	c.place = idle
}

func (c *claim) remove() {
	c.leave()
	c.unwake()
	c.place = gone
	delete(c.link.claims, c)
}

// drop forgets one claim, and lets the others be asked for in its stead.
func (t *Table) drop(now time.Duration, c *claim) {
	if c.place == gone {
		return
	}
	w := c.want
	c.remove()
	w.claims = slices.DeleteFunc(w.claims, func(other *claim) bool { return other == c })
	if len(w.claims) == 0 && w.state != held {
		t.lose(w)
		return
	}
	t.node.Unclaim(w, c.link.number)
	t.land(now, w)
}

// expired reports whether the node would no longer take the transaction from the claim's peer.
func (t *Table) expired(now time.Duration, c *claim) bool {
	return !c.link.keeping && now-c.born > policy.PassedOnUntil(t.policy.Retention)
}

// trim brings a link within its bound, which holds for pending claims and for resting ones.
func (t *Table) trim(now time.Duration, l *Link) {
	bounds := t.policy.Bounds
	keep := bounds.Of(bound.Claims) / 4 * 3
	var excess []*claim
	if bounds.Full(bound.Claims, l.pending()) {
		excess = l.excess(keep)
	}
	if bounds.Full(bound.Claims, l.resting.Len()) {
		best := func(a, b *claim) int { return cmp.Or(cmp.Compare(b.rank, a.rank), compareResting(a, b)) }
		excess = append(excess, slices.SortedFunc(slices.Values(l.resting), best)[keep:]...)
	}
	for _, c := range excess {
		l.Forgot = l.Forgot || c.listed
		t.drop(now, c)
	}
}

// excess returns the pending claims beyond so many: the lowest ranks, and among equals the youngest.
func (l *Link) excess(keep int) []*claim {
	pending := slices.DeleteFunc(l.claimsInOrder(), func(c *claim) bool {
		return c.place != queued && c.place != deferred
	})
	slices.SortStableFunc(pending, func(a, b *claim) int {
		if a.rank != b.rank {
			return int(b.rank) - int(a.rank)
		}
		return int(a.want.Since - b.want.Since)
	})
	return pending[min(keep, len(pending)):]
}
