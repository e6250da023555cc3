package wants

import (
	"cmp"
	"slices"
	"time"

	"github.com/strokkur/strokkur/internal/base/bound"
	"github.com/strokkur/strokkur/internal/base/policy"
	"github.com/strokkur/strokkur/internal/base/when"
	"github.com/strokkur/strokkur/messages"
)

const (
	// A link that stalls is passed over for firstShun, and twice as long each time
	// that it does so again within longestShun.
	firstShun, longestShun = time.Second, 5 * time.Minute
	// However steadily a link brings other chunks, one may be owed for longestOwed times the patience.
	longestOwed = 8
	leastWindow = 2
)

// supplier is what has been asked of one link in chunks.
type supplier struct {
	// active lists the claims whose downloads the link takes part in, in the order in which
	// it is asked for them. reserved is the sum of their sizes, and so bounds what it has brought.
	active   []*claim
	reserved int

	asks   []ask // at most its window, and one transaction's that it sends unasked
	pushed int   // of those
	window int
	// heard is when it last brought a chunk, and pace the usual wait for one while it owes some.
	heard, pace        time.Duration
	shunnedUntil, shun time.Duration
}

type ask struct {
	download *download
	index    int
	at       time.Duration
	pushed   bool
}

// download asks for chunks, first of the links that should bring them soonest. It returns when to call it again.
func (t *Table) download(now time.Duration) (due time.Duration) {
	var links []*Link
	for _, l := range t.links {
		if len(l.active)+l.long.Len() > 0 {
			links = append(links, l)
		}
	}
	slices.SortStableFunc(links, func(a, b *Link) int { return cmp.Compare(a.soonest(), b.soonest()) })
	for _, l := range links {
		due = when.Earliest(due, t.supply(now, l))
	}
	return due
}

// soonest is about how long one more chunk would take.
func (l *Link) soonest() time.Duration {
	return l.RoundTrip + time.Duration(len(l.asks))*max(l.pace, time.Millisecond)
}

// supply fills a link's window. It begins a download once it has been asked for all
// that it can be of the others, or at once if that outranks them.
func (t *Table) supply(now time.Duration, l *Link) (due time.Duration) {
	room, best := t.node.Room(l.number)
	if l.long.Len() > 0 && (len(l.active) > 0 || room <= 0) {
		c := l.long.Peek().Value
		outranks := !slices.ContainsFunc(l.active, func(other *claim) bool { return other.rank >= c.rank })
		if outranks && (room > 0 || c.rank > best) && t.mayJoin(l, c.size) {
			t.begin(now, c, 0)
		}
	}
	if len(l.active) > 0 && !t.hasWindow(l) {
		// The first may outrank what fills the window.
		due = t.askChunks(now, l.active[0])
	}
	for i := 0; t.hasWindow(l); i++ {
		for i == len(l.active) && l.long.Len() > 0 && room > l.reserved && t.mayJoinInTurn(l) {
			t.begin(now, l.long.Pop().Value, i)
		}
		if i == len(l.active) {
			break
		}
		due = when.Earliest(due, t.askChunks(now, l.active[i]))
	}
	if l.long.Len() > 0 && room <= l.reserved {
		due = when.Earliest(due, now+recheckInterval)
	}
	return due
}

func (t *Table) mayJoin(l *Link, bytes int) bool {
	p := t.policy
	return !p.Bounds.Full(bound.Downloads, len(l.active)) && !p.Bounds.Reached(bound.ChunkBytes, l.reserved+bytes > p.LinkChunkBytes())
}

// mayJoinInTurn keeps half of the bound for downloads that outrank the others, even if the next is of the largest size.
func (t *Table) mayJoinInTurn(l *Link) bool {
	kept := l.reserved + l.largest // as much again as would then be reserved
	return t.mayJoin(l, l.largest+kept)
}

func (t *Table) hasWindow(l *Link) bool {
	asked := len(l.asks) - l.pushed
	return !t.policy.Bounds.Full(bound.ChunkWindow, asked) && asked < l.window
}

// hasWindowFor does not count the chunks of lower ranks against a link's window.
func (t *Table) hasWindowFor(c *claim) bool {
	l, ahead := c.link, 0
	for _, a := range l.asks {
		if other := a.download.holder(l); !a.pushed && (other == nil || other.rank >= c.rank) {
			ahead++
		}
	}
	return !t.policy.Bounds.Full(bound.ChunkWindow, len(l.asks)-l.pushed) && ahead < l.window
}

// askChunks asks a claim's link for the chunks that no other is bringing in time. It returns when one will be overdue.
func (t *Table) askChunks(now time.Duration, c *claim) (due time.Duration) {
	l, d := c.link, c.download
	// A link that has stalled is asked only once others have had time to offer.
	if turn := min(l.shunnedUntil, d.began+2*l.patienceWith(l, t.policy)); now < turn {
		return turn
	}
	var indexes []uint32
	for index := 0; index < len(d.pieces) && t.hasWindowFor(c); index++ {
		p := &d.pieces[index]
		if p.data != nil || p.from == l {
			continue
		}
		var overdue time.Duration
		if p.from != nil {
			patience := l.patienceWith(p.from, t.policy)
			overdue = min(max(p.from.heard, p.asked)+patience, p.asked+longestOwed*patience)
		}
		// Once some holder has had two turns, none is waited for. Two could otherwise pass a chunk between them for ever.
		if now < overdue && d.turns[index] <= len(d.holders) {
			due = when.Earliest(due, overdue)
			continue
		}
		if l.owes(d, index) {
			continue
		}
		if p.from != nil && now >= overdue {
			p.from.stall(now)
		}
		d.leaveTo(now, l, index)
		l.asks = append(l.asks, ask{d, index, now, false})
		indexes = append(indexes, uint32(index))
	}
	if len(indexes) > 0 {
		request := &messages.ChunkRequest{Key: d.key[:], Indexes: indexes}
		t.tray.Say(l.number, &messages.Control{Kind: &messages.Control_ChunkRequest{ChunkRequest: request}})
	}
	return due
}

// patienceWith is how long a link waits for another's next chunk. The other's round
// trip and pace are its peer's to set, so they count for little more than the link's own.
func (l *Link) patienceWith(other *Link, p *policy.Policy) time.Duration {
	return 2*min(other.RoundTrip+other.pace, l.RoundTrip+l.pace+fartherBy) + p.ChunkPatience
}

func (l *Link) owes(d *download, index int) bool {
	return slices.ContainsFunc(l.asks, func(a ask) bool { return a.download == d && a.index == index })
}

func (l *Link) stall(now time.Duration) {
	if now < l.shunnedUntil {
		return
	}
	if now-l.shunnedUntil > longestShun {
		l.shun = 0
	}
	l.shun = min(max(2*l.shun, firstShun), longestShun)
	l.shunnedUntil = now + l.shun
}

// answered finds what a chunk answers. The window grows while chunks come within
// the policy's ChunkDelay of a round trip, so that a slow holder is asked for little.
func (l *Link) answered(now time.Duration, m *messages.Chunk, p *policy.Policy) (a ask, found bool) {
	fits := func(a ask) bool {
		return int64(a.index) == int64(m.GetIndex()) && slices.Equal(a.download.key[:], m.GetKey())
	}
	// A request may have crossed a push. The peer sends all of the push before it begins another.
	i := slices.IndexFunc(l.asks, func(a ask) bool { return a.pushed && fits(a) })
	if i < 0 {
		i = slices.IndexFunc(l.asks, fits)
	}
	if i < 0 {
		return a, false
	}
	a = l.asks[i]
	l.asks = slices.Delete(l.asks, i, i+1)
	late := now - a.at - l.RoundTrip
	switch {
	case a.pushed:
		l.pushed--
	case late < p.ChunkDelay:
		l.window = min(l.window+1, policy.MaxChunkAsks)
	case late > 2*p.ChunkDelay:
		l.window = max(l.window-1, leastWindow)
	}
	l.pace += (now - max(l.heard, a.at+l.RoundTrip/2) - l.pace) / 4
	l.pace = max(l.pace, 0)
	l.heard = now
	return a, true
}
