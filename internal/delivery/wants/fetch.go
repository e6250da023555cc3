package wants

import (
	"cmp"
	"math"
	"slices"
	"time"

	"github.com/strokkur/strokkur/internal/base/fair"
	"github.com/strokkur/strokkur/internal/base/policy"
	"github.com/strokkur/strokkur/internal/base/when"
	"github.com/strokkur/strokkur/internal/codec/wire"
	"github.com/strokkur/strokkur/messages"
)

const (
	// A peer holds its answers in memory, and some releases keep them in order. So what a link is asked for at once doubles while
	// answers take less than promptAnswer beyond the link's fastest, and is cut to fit that when one takes slowAnswer beyond it.
	leastFetchWindow, firstFetchWindow, mostFetchWindow = 512, 12 << 10, 3 << 20
	promptAnswer, slowAnswer                            = 300 * time.Millisecond, 700 * time.Millisecond
	// The window is shared among usualFetches. Each further one must outrank all before it.
	usualFetches = 3
	firstSize    = 256 // the guess at a transaction's
	// A transaction that is being fetched is asked of one more peer after two round trips and
	// fetchPatience, and of another after twice as long each time. A slow link waits
	// patientAnswers times as long as its own answers take on top of that.
	fetchPatience, patientAnswers = 250 * time.Millisecond, 3
	// None waits for others for over longestTurn.
	longestTurn = 8 * time.Second
	// A peer sets its own round trip. So it counts for at most fartherBy more than that of the link that waits.
	fartherBy = 100 * time.Millisecond
)

// fetcher is what has been asked of one link whole.
type fetcher struct {
	fetches     []fetch // outstanding, in order
	mostFetches int
	lastNumber  uint32
	coming      int // the most that they may bring, which is often far more than they will
	pausedUntil time.Duration

	fetchWindow, size int           // how many may be, and how many one key usually brings
	took, fastest     time.Duration // what answers have taken of late, and at best
}

type fetch struct {
	number uint32
	claims []*claim
	sent   time.Duration
	bytes  int
	best   fair.Rank
}

// flight is how a want has been asked for, while some peer may still bring it.
type flight struct {
	asks int
	// moved is when it was last asked for or had a chunk, of a link with this round trip.
	moved, roundTrip time.Duration
}

func newFetcher(m *messages.LinkUp) fetcher {
	f := fetcher{mostFetches: policy.MaxFetches, fetchWindow: firstFetchWindow, size: firstSize}
	if !m.GetAcknowledging() {
		f.mostFetches = usualFetches + 1 // An older release allows no more.
	}
	return f
}

// fetch keeps a link's fetches going, and returns when to call it again, or zero.
func (t *Table) fetch(now time.Duration, l *Link) (due time.Duration) {
	for l.short.Len() > 0 && len(l.fetches) < l.mostFetches {
		if now < l.pausedUntil {
			return l.pausedUntil
		}
		room, bestUnjudged := t.node.Room(l.number)
		hasRoom := min(room, l.fetchWindow) > l.coming && len(l.fetches) < usualFetches
		bytes := max(l.fetchWindow/usualFetches, leastFetchWindow)
		// A new fetch waits behind the link's others and, without room, behind its unjudged transactions.
		bestAhead := l.bestFetch()
		if room <= l.coming {
			bestAhead = max(bestAhead, bestUnjudged)
		}
		mustWait := len(l.fetches) > 0 || room <= l.coming
		outranking := func() *claim {
			if c := l.short.Peek().Value; c.rank > bestAhead {
				return c
			}
			return nil
		}
		switch {
		case mustWait && outranking() != nil:
			// It needs no room, but comes a little at a time and takes nothing lower along.
			t.ask(now, l, min(bytes, t.policy.LinkValidationBytes()/(4*l.mostFetches)), outranking)
		case hasRoom:
			t.ask(now, l, min(bytes, room-l.coming), func() *claim { return l.short.Pop().Value })
		case len(l.fetches) == 0:
			return now + recheckInterval
		default:
			return 0
		}
	}
	return 0
}

// bestFetch returns the best rank among a link's fetches.
func (l *Link) bestFetch() (best fair.Rank) {
	for i := range l.fetches {
		best = max(best, l.fetches[i].best)
	}
	return best
}

// ask sends one fetch of about so many bytes, for claims that next gives from the link's queue.
func (t *Table) ask(now time.Duration, l *Link, bytes int, next func() *claim) {
	f := fetch{sent: now, bytes: bytes}
	var keys []byte
	for most := min(bytes/l.size+1, policy.MaxFetchKeys); l.short.Len() > 0 && len(f.claims) < most; {
		c := next()
		if c == nil {
			break
		}
		c.leave()
		c.tried = cmp.Or(c.tried, now)
		if t.expired(now, c) {
			t.drop(now, c)
			continue
		}
		if turn := c.turn(); now < turn {
			t.putOff(c, turn)
			continue
		}
		c.place = fetching
		c.want.flight = flight{asks: c.want.asks + 1, moved: now, roundTrip: l.RoundTrip}
		f.claims = append(f.claims, c)
		f.best = max(f.best, c.rank)
		keys = append(keys, c.want.Key[:]...)
	}
	if len(f.claims) == 0 {
		return
	}
	// Numbers are kept short. No fetch is passed so often that its own comes round again.
	l.lastNumber = l.lastNumber%math.MaxUint16 + 1
	f.number = l.lastNumber
	l.fetches = append(l.fetches, f)
	l.coming += f.bytes
	request := &messages.Fetch{Keys: keys, MaxBytes: uint32(f.bytes), Number: f.number}
	t.tray.Say(l.number, &messages.Control{Kind: &messages.Control_Fetch{Fetch: request}})
}

// turn is when the peers that have been asked for a transaction have had time enough.
func (c *claim) turn() time.Duration {
	w, l := c.want, c.link
	// To ask for a long one costs nothing where the answer is only its size.
	if w.moved == 0 || len(w.downloads) > 0 && l.namesLong {
		return 0
	}
	patience := 2*min(w.roundTrip, l.RoundTrip+fartherBy) + fetchPatience
	patience <<= min(max(w.asks-1, 0), 6)
	patience += patientAnswers * max(l.took-l.fastest, l.took-2*fetchPatience)
	return min(w.moved+patience, c.tried+longestTurn)
}

// land lets the claims that wait for an ask go on, if no peer is bringing the transaction any more.
func (t *Table) land(now time.Duration, w *Want) {
	asked := func(c *claim) bool { return c.place == fetching || c.place == downloading }
	if w.moved == 0 || slices.ContainsFunc(w.claims, asked) {
		return
	}
	w.flight = flight{}
	for _, c := range w.claims {
		if c.place == deferred {
			t.file(now, c)
		}
	}
}

// measure fits the window to the link, by an answer of so many bytes to so many keys.
func (l *Link) measure(took time.Duration, keys, bytes int) {
	l.fastest = when.Earliest(l.fastest, took)
	l.took = max(took, l.took-(l.took-took)/4)
	if keys > 0 {
		l.size = max(wire.KeySize, (l.size+bytes/keys)/2)
	}
	// The path may have become longer since the fastest answer, and no smaller window would mend that.
	atBest := min(max(l.fastest, l.RoundTrip), l.RoundTrip+slowAnswer)
	late := took - atBest
	switch {
	case late > slowAnswer:
		l.fetchWindow = max(int(int64(l.fetchWindow)*int64(promptAnswer)/int64(late)), leastFetchWindow)
	case late < promptAnswer && bytes >= l.fetchWindow/usualFetches/8 && l.short.Len() > 0:
		l.fetchWindow = min(2*l.fetchWindow, mostFetchWindow)
	}
}
