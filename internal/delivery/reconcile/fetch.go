package reconcile

import (
	"time"

	"github.com/strokkur/strokkur/internal/base/ring"
	"github.com/strokkur/strokkur/internal/codec/fragment"
	"github.com/strokkur/strokkur/internal/peers/conduct"
	"github.com/strokkur/strokkur/messages"
)

const (
	// maxFetches bounds the fetches outstanding on a link.
	maxFetches       = 4
	initialFetchKeys = 4096
	// A transaction that is being fetched is asked of one more peer after
	// fetchPatience, and of another after twice as long each time. No link waits
	// longer than longestDeferral, however often the others start again.
	fetchPatience   = 500 * time.Millisecond
	longestDeferral = 16 * time.Second
	// A deferred transaction is looked at again each recheckInterval.
	recheckInterval = 50 * time.Millisecond
	// ageGrace is taken off a fetched transaction's age. Whatever age a peer
	// claims, we then offer it for long enough that our other peers get it.
	ageGrace = 3 * time.Second
)

// fetcher gets the transactions that a peer has and we lack.
type fetcher struct {
	wanted, deferred ring.Queue[want]
	fetches          ring.Queue[[]want] // outstanding, in order
	fetching         int                // keys in them
	batch            int                // keys to put in the next
	recheckAt        time.Duration
	pausedUntil      time.Duration
}

type want struct {
	key      fragment.Key
	deferred time.Duration // when it first came up for fetching
	round    *round        // the round that found it; nil for an offer
}

// flight is a transaction that has been asked of some peers.
type flight struct {
	patience, until time.Duration
}

func (f *fetcher) unresolved() int { return f.wanted.Len() + f.deferred.Len() + f.fetching }

// theyHave takes a key of the peer's range that our guess at it lacked.
func (r *Reconciler) theyHave(now time.Duration, l *Link, key *fragment.Key) {
	l.round.differing++
	if w := (want{key: *key, round: l.round}); !r.archive.Seen(now, key) || !r.resolve(w) {
		l.wanted.Push(w)
	}
}

// resolve reports whether the node has dealt with a wanted transaction.
func (r *Reconciler) resolve(w want) bool {
	position, found := r.archive.Find(&w.key)
	if found && w.round != nil {
		w.round.theyHad(position)
	}
	return found
}

// pump keeps a link's fetches and list going, and finishes its round when
// nothing is left. It returns when to call it again.
func (r *Reconciler) pump(now time.Duration, l *Link) (due time.Duration) {
	if l.deferred.Len() > 0 && now >= l.recheckAt {
		for l.deferred.Len() > 0 {
			l.wanted.Push(l.deferred.Pop())
		}
	}
	for l.wanted.Len() > 0 && now >= l.pausedUntil && l.fetches.Len() < min(maxFetches, r.node.FetchRoom(l.number)) {
		r.fetch(now, l)
	}
	if l.round != nil {
		r.askList(l)
		if l.round.compared && l.unresolved() == 0 {
			r.finishRound(now, l)
		}
	}
	switch {
	case l.deferred.Len() > 0:
		return l.recheckAt
	case l.wanted.Len() > 0 && l.fetches.Len() == 0:
		return max(l.pausedUntil, now+recheckInterval)
	case l.unresolved() == 0 && l.round == nil:
		l.wanted, l.deferred = ring.Queue[want]{}, ring.Queue[want]{}
	}
	return 0
}

func (r *Reconciler) fetch(now time.Duration, l *Link) {
	var asked []want
	var keys []byte
	for l.wanted.Len() > 0 && len(asked) < l.batch {
		w := l.wanted.Pop()
		if r.resolve(w) {
			continue
		}
		other := r.inFlight[w.key]
		if w.deferred == 0 {
			w.deferred = now
		}
		if now < min(other.until, w.deferred+longestDeferral) || r.node.Judging(&w.key) {
			l.postpone(now, w)
			continue
		}
		patience := min(max(fetchPatience, 2*other.patience), longestDeferral)
		r.inFlight[w.key] = flight{patience, now + patience}
		asked, keys = append(asked, w), append(keys, w.key[:]...)
	}
	if len(asked) > 0 {
		l.fetches.Push(asked)
		l.fetching += len(asked)
		r.node.Send(l.number, &messages.Control{Kind: &messages.Control_Fetch{Fetch: &messages.Fetch{Keys: keys}}})
	}
}

func (f *fetcher) postpone(now time.Duration, w want) {
	if f.deferred.Len() == 0 {
		f.recheckAt = now + recheckInterval
	}
	f.deferred.Push(w)
}

func (r *Reconciler) landed(asked []want) {
	for _, w := range asked {
		delete(r.inFlight, w.key)
	}
}

func (r *Reconciler) takeFetched(now time.Duration, l *Link, answer *messages.Fetched) *conduct.Offence {
	if l.fetches.Len() == 0 {
		return abuse("sent transactions that were not asked for")
	}
	asked := l.fetches.Pop()
	l.fetching -= len(asked)
	r.landed(asked)
	answered, txs := int(answer.GetAnswered()), answer.GetTransactions()
	if answered < 0 || answered > len(asked) || len(txs) > answered || len(answer.GetAgesMs()) != len(txs) {
		return abuse("answered a fetch with the wrong counts")
	}
	switch {
	case answered == 0:
		l.pausedUntil = now + retryAfter
	case answered < len(asked):
		l.batch = answered
	case len(asked) >= l.batch:
		l.batch = min(2*l.batch, maxFetchKeys)
	}
	for _, w := range asked[answered:] {
		l.wanted.Push(w)
	}

	// A key with no transaction is one that the peer no longer holds.
	asked = asked[:answered]
	for i, bytes := range txs {
		if len(bytes) == 0 || len(bytes) > r.policy.MaxTransactionSize {
			return abuse("sent an empty or oversized transaction")
		}
		tx := fragment.Split(r.scratch, bytes, r.policy.FragmentSize)
		r.scratch = tx.Fragments
		for len(asked) > 0 && asked[0].key != tx.Key {
			asked = asked[1:]
		}
		if len(asked) == 0 {
			return abuse("sent a transaction other than those asked for")
		}
		r.take(now, l, asked[0], tx, milliseconds(answer.GetAgesMs()[i]))
		asked = asked[1:]
	}
	return nil
}

// take passes a fetched transaction on, unless it is so old that we may have
// delivered and forgotten it.
func (r *Reconciler) take(now time.Duration, l *Link, w want, tx fragment.Transaction, age time.Duration) {
	retention := r.policy.Retention
	if age > retention+retention/2 || r.resolve(w) {
		return
	}
	r.turns.progress(now, l)
	if w.round != nil {
		w.round.fetched++
	}
	r.node.Take(l.number, tx, max(0, min(age, retention)-min(ageGrace, retention/4)))
	if !r.resolve(w) {
		l.postpone(now, w)
	}
}
