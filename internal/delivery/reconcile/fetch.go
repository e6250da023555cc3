package reconcile

import (
	"cmp"
	"time"

	"github.com/strokkur/strokkur/internal/base/ring"
	"github.com/strokkur/strokkur/internal/base/when"
	"github.com/strokkur/strokkur/internal/codec/fragment"
	"github.com/strokkur/strokkur/internal/delivery/validation"
	"github.com/strokkur/strokkur/messages"
)

const (
	// maxFetches bounds the fetches outstanding on a link.
	maxFetches = 4
	// A fetch's size doubles while answers take less than promptAnswer beyond
	// the link's fastest, and halves when one takes slowAnswer beyond it.
	leastFetchBytes, firstFetchBytes, mostFetchBytes = 4 << 10, 16 << 10, 1 << 20
	promptAnswer, slowAnswer                         = 400 * time.Millisecond, time.Second
	firstSize                                        = 256 // the guess at a transaction's
	// A transaction that is being fetched is asked of one more peer after two round
	// trips and fetchPatience, and of another after twice as long each time. A slow link
	// waits patientAnswers times as long as its own answers take on top of that,
	// and none longer than longestDeferral, however often the others start again.
	fetchPatience, patientAnswers = 250 * time.Millisecond, 3
	longestDeferral               = 16 * time.Second
	// Deferred transactions are looked at again each recheckInterval, and
	// recheckEach later for each of them.
	recheckInterval, recheckEach = 50 * time.Millisecond, 20 * time.Microsecond
	// Whatever age a peer claims, a fetched transaction is offered for ageGrace,
	// or a graceShare of the retention, so that our other peers get it.
	ageGrace, graceShare = 3 * time.Second, 16
)

// fetcher gets the transactions that a peer has and we lack.
type fetcher struct {
	wanted, deferred ring.Queue[want]
	fetches          ring.Queue[fetch] // outstanding, in order
	fetching, coming int               // the keys in them, and the bytes that they may bring
	recheckAt        time.Duration
	pausedUntil      time.Duration

	bytes, size   int           // of the next fetch, and of the link's usual transaction
	took, fastest time.Duration // what answers have taken of late, and at best
}

type fetch struct {
	asked []want
	sent  time.Duration
	bytes int
}

type want struct {
	key      fragment.Key
	deferred time.Duration // when it first came up for fetching
	round    *round        // the round that found it, if one did
	again    validation.Again
}

// flight is a transaction that has been asked of some peers.
type flight struct {
	patience, until time.Duration
}

func newFetcher() fetcher { return fetcher{bytes: firstFetchBytes, size: firstSize} }

func (f *fetcher) unresolved() int { return f.wanted.Len() + f.deferred.Len() + f.fetching }

func (w *want) finish() {
	if w.round != nil {
		w.round.open--
	}
}

// theyHave takes a key of the peer's range that our guess at it lacked.
func (r *Reconciler) theyHave(now time.Duration, l *Link, key *fragment.Key) {
	l.round.differing++
	r.archive.Seen(now, key)
	if w := (want{key: *key, round: l.round}); !r.resolve(l, &w) {
		l.wanted.Push(w)
		l.round.open++
	}
}

// pump keeps a link's fetches and list going, and finishes its round when
// nothing is left. It returns when to call it again.
func (r *Reconciler) pump(now time.Duration, l *Link) (due time.Duration) {
	if l.deferred.Len() > 0 && now >= l.recheckAt {
		for l.deferred.Len() > 0 {
			l.wanted.Push(l.deferred.Pop())
		}
	}
	for l.wanted.Len() > 0 && now >= l.pausedUntil && l.fetches.Len() < maxFetches && l.coming < r.node.Cases.FetchRoom(l.number) {
		r.fetch(now, l)
	}
	if l.round != nil {
		r.askList(l)
		if l.round.compared && l.round.open == 0 {
			if due = r.awaitVerdicts(now, l); due == 0 {
				r.finishRound(now, l)
			}
		}
	}
	switch {
	case l.deferred.Len() > 0:
		return when.Earliest(due, l.recheckAt)
	case l.wanted.Len() > 0 && l.fetches.Len() == 0:
		return when.Earliest(due, max(l.pausedUntil, now+recheckInterval))
	case l.parking.queue.Len() > 0 || l.parking.overflowed:
		return when.Earliest(due, now+recheckInterval)
	case l.unresolved() == 0 && l.round == nil:
		l.wanted, l.deferred = ring.Queue[want]{}, ring.Queue[want]{}
	}
	return due
}

func (r *Reconciler) fetch(now time.Duration, l *Link) {
	f := fetch{sent: now, bytes: min(l.bytes, r.node.Cases.FetchRoom(l.number)-l.coming)}
	var keys []byte
	for most := min(f.bytes/l.size+1, maxFetchKeys); l.wanted.Len() > 0 && len(f.asked) < most; {
		w := l.wanted.Pop()
		if r.resolve(l, &w) {
			w.finish()
			continue
		}
		w.deferred = cmp.Or(w.deferred, now)
		other, flying := r.inFlight[w.key]
		flying = flying && now < other.until+patientAnswers*max(l.took-l.fastest, l.took-2*fetchPatience)
		if (flying || r.node.Coming(now, &w.key)) && now < w.deferred+longestDeferral {
			l.postpone(now, w)
			continue
		}
		patience := min(max(2*l.RoundTrip+fetchPatience, 2*other.patience), longestDeferral)
		r.inFlight[w.key] = flight{patience, now + patience}
		f.asked, keys = append(f.asked, w), append(keys, w.key[:]...)
	}
	if len(f.asked) > 0 {
		l.fetches.Push(f)
		l.fetching, l.coming = l.fetching+len(f.asked), l.coming+f.bytes
		r.say(l, &messages.Control{Kind: &messages.Control_Fetch{Fetch: &messages.Fetch{Keys: keys, MaxBytes: uint32(f.bytes)}}})
	}
}

func (f *fetcher) postpone(now time.Duration, w want) {
	if f.deferred.Len() == 0 {
		f.recheckAt = now + recheckInterval
	}
	f.recheckAt += recheckEach
	f.deferred.Push(w)
}

func (r *Reconciler) landed(asked []want) {
	for _, w := range asked {
		delete(r.inFlight, w.key)
	}
}

// measure fits the size of fetches to the link, by an answer of so many transactions and bytes.
func (f *fetcher) measure(took time.Duration, txs, bytes int) {
	f.fastest = when.Earliest(f.fastest, took)
	f.took = max(took, f.took-(f.took-took)/4)
	if txs > 0 {
		f.size = max(1, (f.size+bytes/txs)/2)
	}
	switch late := took - min(f.fastest, slowAnswer); {
	case late > slowAnswer:
		f.bytes = max(f.bytes/2, leastFetchBytes)
	case late < promptAnswer && bytes >= f.bytes/8 && f.wanted.Len() > 0:
		f.bytes = min(2*f.bytes, mostFetchBytes)
	}
}
