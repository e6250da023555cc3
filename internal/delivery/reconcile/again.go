package reconcile

import (
	"math/rand/v2"
	"slices"
	"time"

	"github.com/strokkur/strokkur/internal/base/ring"
	"github.com/strokkur/strokkur/internal/base/when"
	"github.com/strokkur/strokkur/internal/codec/fragment"
	"github.com/strokkur/strokkur/internal/delivery/validation"
	"github.com/strokkur/strokkur/messages"
)

const (
	// A link may have so many keys a second hurried or passed on as
	// resubmitted, and so many at once. Judging one afresh needs no budget: the
	// peer has to send the whole transaction again.
	againPerSecond, againAtOnce = 100, 1 << 14
	// An origin gathers resubmissions for resubmitDelay, and announces them at
	// most once in resubmitInterval.
	resubmitDelay, resubmitInterval = 500 * time.Millisecond, 2 * time.Second
	// maxPassed bounds the resubmissions that are remembered as passed on.
	maxPassed = 1 << 16
)

// resubmissions is the state of the offers that ask for a fresh verdict.
type resubmissions struct {
	rng *rand.Rand
	// own lists the host's resubmissions, at most againAtOnce. Those that are
	// not in unannounced have been announced by another node meanwhile.
	own             []fragment.Key
	unannounced     map[fragment.Key]struct{}
	ownDue, ownLast time.Duration

	passing     []passing // for the next batch
	lastPassed  time.Duration
	passed      map[passing]struct{}
	passedOrder ring.Queue[passing]
}

type passing struct {
	key          fragment.Key
	resubmission uint64
}

// Resubmit has every node that refused a transaction judge it afresh.
func (r *Reconciler) Resubmit(now time.Duration, key *fragment.Key) {
	if _, there := r.unannounced[*key]; there || len(r.own) == againAtOnce {
		return
	}
	if len(r.own) == 0 {
		r.unannounced, r.ownDue = map[fragment.Key]struct{}{}, max(now+resubmitDelay, r.ownLast+resubmitInterval)
	}
	r.own, r.unannounced[*key] = append(r.own, *key), struct{}{}
}

// OfferAgain passes on a request for a fresh verdict, once we have accepted the transaction.
func (r *Reconciler) OfferAgain(key *fragment.Key, again validation.Again) {
	p := passing{*key, again.Resubmission}
	if _, done := r.passed[p]; done {
		return
	}
	r.passing = append(r.passing, p)
	if p.resubmission == 0 {
		return
	}
	if r.passed == nil {
		r.passed = map[passing]struct{}{}
	}
	if r.passedOrder.Len() == maxPassed {
		delete(r.passed, r.passedOrder.Pop())
	}
	r.passed[p] = struct{}{}
	r.passedOrder.Push(p)
	delete(r.unannounced, *key)
}

// Insist offers own transactions that peers have not accepted, and asks for their answers.
func (r *Reconciler) Insist(keys []byte) {
	for some := range slices.Chunk(keys, maxOfferKeys*keySize) {
		r.offerAll(&messages.Offer{Keys: some, Again: true, Confirm: true})
	}
}

// passOnAgain returns when to call it again.
func (r *Reconciler) passOnAgain(now time.Duration) time.Duration {
	if r.ownDue != 0 && now >= r.ownDue {
		again := validation.Again{Asked: true, Resubmission: max(1, r.rng.Uint64())}
		for _, key := range r.own {
			if _, there := r.unannounced[key]; there {
				r.OfferAgain(&key, again)
			}
		}
		r.own, r.unannounced, r.ownDue, r.ownLast = nil, nil, 0, now
	}
	if len(r.passing) == 0 {
		return r.ownDue
	}
	if due := r.lastPassed + r.policy.BatchInterval; now < due {
		return when.Earliest(due, r.ownDue)
	}
	r.lastPassed = now
	for rest := r.passing; len(rest) > 0; {
		offer := &messages.Offer{Again: true, Resubmission: rest[0].resubmission}
		for ; len(rest) > 0 && rest[0].resubmission == offer.GetResubmission() && len(offer.GetKeys()) < maxOfferKeys*keySize; rest = rest[1:] {
			offer.Keys = append(offer.Keys, rest[0].key[:]...)
		}
		r.offerAll(offer)
	}
	r.passing = nil
	return r.ownDue
}

// stillWanted reports whether a request for a fresh verdict needs the bytes of
// a transaction that the log knows.
func (r *Reconciler) stillWanted(position uint64, again validation.Again) bool {
	entry := r.archive.At(position)
	if entry.Refused() || again.Resubmission == 0 {
		return entry.Refused()
	}
	_, passed := r.passed[passing{entry.Key, again.Resubmission}]
	return !passed
}

func (r *Reconciler) takeAgain(now time.Duration, l *Link, offer *messages.Offer) {
	var accepted, refused []byte
	again := validation.Again{Asked: true, ByOrigin: offer.GetConfirm(), Resubmission: offer.GetResubmission()}
	for keys := offer.GetKeys(); len(keys) > 0; keys = keys[keySize:] {
		key := (*fragment.Key)(keys)
		r.archive.Seen(now, key)
		position, found := r.archive.Find(key)
		standing := r.node.Cases.Standing(key)
		holds := found && !r.archive.At(position).Refused()
		if holds {
			accepted = append(accepted, key[:]...)
		} else if found || standing == validation.Waiting {
			refused = append(refused, key[:]...)
		}
		switch {
		case holds && !r.stillWanted(position, again):
		case (standing != validation.Absent || again.Resubmission != 0) && !l.again.Take(now, againPerSecond, againAtOnce):
		case standing != validation.Absent:
			r.node.Cases.Hurry(now, key, again)
		case holds && r.serves(position) && !r.archive.Lapsed(now, position):
			r.OfferAgain(key, again)
		case l.unresolved() < maxOffered:
			l.wanted.Push(want{key: *key, again: again})
		}
	}
	if offer.GetConfirm() && len(accepted) > 0 {
		r.offer(l, &messages.Offer{Keys: accepted})
	}
	if offer.GetConfirm() && len(refused) > 0 {
		r.settle(l, &messages.Settled{Refused: refused})
	}
}

func (r *Reconciler) serves(position uint64) bool {
	tx, _ := r.archive.Transaction(position)
	return tx != nil
}
