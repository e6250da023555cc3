package chunks

import (
	"cmp"
	"slices"
	"time"

	"github.com/strokkur/strokkur/internal/base/fair"
	"github.com/strokkur/strokkur/internal/base/mail"
	"github.com/strokkur/strokkur/internal/base/policy"
	"github.com/strokkur/strokkur/internal/base/when"
	"github.com/strokkur/strokkur/messages"
)

const (
	// maxAsks bounds a link's window, in chunks.
	maxAsks = 64
	// A link that stalls is passed over for firstShun, and twice as long each time
	// that it does so again within longestShun.
	firstShun, longestShun = time.Second, 5 * time.Minute
	// A download that has not moved for idleLimit is left to reconciliation.
	idleLimit = 20 * time.Second
)

// supplier is what has been asked of one link.
type supplier struct {
	asks   []ask // at most maxAsks, and one transaction's that it sends unasked
	pushed int   // of those
	window int   // how many it may be asked for at once
	held   int   // bytes that it has brought of unfinished downloads
	// heard is when it last brought a chunk, and pace the usual wait for one while it owes some.
	heard, pace time.Duration
	// stalled says that it has owed a chunk for too long. Others are then asked instead.
	stalled            bool
	shunnedUntil, shun time.Duration
}

type ask struct {
	download *download
	index    int
	at       time.Duration
	pushed   bool
}

func (l *Link) expect(now time.Duration, d *download, index int, pushed bool) {
	if l.asks = append(l.asks, ask{d, index, now, pushed}); pushed {
		l.pushed++
	}
	if !d.ended && d.pieces[index].data == nil && (!pushed || d.pieces[index].from == nil && now >= l.shunnedUntil) {
		d.pieces[index].from = l
	}
}

// answered finds what a chunk answers. The window grows while chunks come within
// the policy's ChunkDelay of a round trip, so that a slow holder is asked for little.
func (l *Link) answered(now time.Duration, m *messages.Chunk, p *policy.Policy) (a ask, found bool) {
	i := slices.IndexFunc(l.asks, func(a ask) bool {
		return int64(a.index) == int64(m.GetIndex()) && slices.Equal(a.download.key[:], m.GetKey())
	})
	if i < 0 {
		return a, false
	}
	a = l.asks[i]
	l.asks = slices.Delete(l.asks, i, i+1)
	switch late := now - a.at - l.RoundTrip; {
	case a.pushed:
		l.pushed--
	case late < p.ChunkDelay:
		l.window = min(l.window+1, maxAsks)
	case late > 2*p.ChunkDelay:
		l.window = max(l.window-1, 2)
	}
	l.pace += (now - max(l.heard, a.at) - l.pace) / 4
	l.heard, l.stalled = now, false
	return a, true
}

func (l *Link) patience(p *policy.Policy) time.Duration { return 2*l.RoundTrip + p.ChunkPatience }

// watch returns when the link will have stalled, or zero.
func (l *Link) watch(now time.Duration, p *policy.Policy) time.Duration {
	if len(l.asks) == 0 || l.stalled {
		return 0
	}
	if due := max(l.heard, l.asks[0].at) + l.patience(p); now < due {
		return due
	}
	if now-l.shunnedUntil > longestShun {
		l.shun = 0
	}
	l.shun = min(max(2*l.shun, firstShun), longestShun)
	l.stalled, l.shunnedUntil = true, now+l.shun
	return 0
}

type turn struct {
	download *download
	rank     fair.Rank
}

// Advance asks for what links have room for, and returns when to call it again, or zero.
func (x *Exchange) Advance(now time.Duration) (due time.Duration) {
	if len(x.downloads) == 0 {
		return 0
	}
	for _, l := range x.links {
		l.watch(now, x.policy)
	}
	// Each link is asked in the order of its own peer's claims, so that none can move another's.
	var turns []turn
	for _, d := range slices.Clone(x.downloads) {
		if len(d.holders) == 0 || now-d.moved >= idleLimit || !x.needs(now, &d.key) {
			x.end(d)
			continue
		}
		for _, h := range d.holders {
			turns = append(turns, turn{d, h.rank})
		}
	}
	slices.SortStableFunc(turns, func(a, b turn) int { return cmp.Compare(b.rank, a.rank) })
	for _, t := range slices.Compact(turns) {
		due = when.Earliest(due, when.Earliest(x.ask(now, t.download, t.rank), t.download.moved+idleLimit))
	}
	for _, l := range x.links {
		due = when.Earliest(due, l.watch(now, x.policy))
	}
	return due
}

// ask gives each chunk that nobody is bringing to the holder that should have it
// soonest, among those that claim a rank or more.
func (x *Exchange) ask(now time.Duration, d *download, rank fair.Rank) (due time.Duration) {
	requests := make([][]uint32, len(d.holders))
	for index := range d.pieces {
		p := &d.pieces[index]
		if p.data != nil || p.from != nil && !p.from.stalled {
			continue
		}
		best := -1
		for i, l := range d.holders {
			// A shunned link is asked only once others have had time to offer.
			switch wait := d.began + 2*l.patience(x.policy); {
			case l.rank < rank || l.stalled || len(l.asks)-l.pushed >= l.window:
			case l.held > x.policy.LinkReassemblyBytes()/2 && d.missing == len(d.pieces) || x.node.Cases.FetchRoom(l.number) <= 0, now < min(l.shunnedUntil, wait):
				due = when.Earliest(due, now+x.policy.ChunkDelay)
			case best < 0 || l.soonest(now) < d.holders[best].soonest(now):
				best = i
			}
		}
		if best < 0 {
			break
		}
		d.holders[best].expect(now, d, index, false)
		requests[best] = append(requests[best], uint32(index))
	}
	for i, indexes := range requests {
		if len(indexes) > 0 {
			request := &messages.ChunkRequest{Key: d.key[:], Indexes: indexes}
			x.node.Tray.SendOn(d.holders[i].number, mail.Peer, &messages.Control{Kind: &messages.Control_ChunkRequest{ChunkRequest: request}})
		}
	}
	return due
}

// soonest is about how long one more chunk would take.
func (l *Link) soonest(now time.Duration) time.Duration {
	wait := l.RoundTrip + time.Duration(len(l.asks))*max(l.pace, time.Millisecond)
	if now < l.shunnedUntil {
		wait += l.shun
	}
	return wait
}
