package ledger

import (
	"time"

	"github.com/strokkur/strokkur/internal/base/bound"
	"github.com/strokkur/strokkur/internal/base/policy"
	"github.com/strokkur/strokkur/internal/base/ring"
	"github.com/strokkur/strokkur/internal/codec/fragment"
	"github.com/strokkur/strokkur/internal/delivery/wants"
)

const (
	// A link may have so many keys a second treated as resubmitted. Merely to judge one
	// afresh needs no budget: the peer has to send the whole transaction again.
	resubmittedPerSecond = 100
	// A node gathers resubmissions for resubmitDelay, and announces them at most once in resubmitInterval.
	// One that it has only inferred waits for inferredDelay, in case its origin announces it.
	resubmitDelay, inferredDelay, resubmitInterval = 500 * time.Millisecond, time.Second, 2 * time.Second
	// A resubmitted transaction is retained afresh if it is older than a refreshShare of the retention.
	refreshShare = 2
)

// again is why a transaction is wanted that may have had a verdict before.
type again struct {
	// resubmission, if not zero, is the number under which this link has offered it.
	resubmission, from uint64
	// announce says that its origin did not know it to be a resubmission, so that we must say so.
	announce bool
	// anew says that a host is known to have submitted it after it had lapsed here, so that it is delivered again.
	anew bool
}

// A resubmission's number is below firstCertain if a node has only inferred it, which a slow copy can
// make it do. Such a one is judged by those that lack the transaction, and never delivered twice.
const firstCertain = 1 << 48

// resubmissions is the state of the offers that ask every node for a fresh verdict.
type resubmissions struct {
	// announcing lists the keys that the node is to announce. unannounced says of each whether a host
	// is known to have submitted it. Those that are not in it have been announced by another node meanwhile.
	announcing              []fragment.Key
	unannounced             map[fragment.Key]bool
	announceAt, announcedAt time.Duration
	// holdsConfirmed says that some are the node's own. Until they are
	// announced the host hears of no confirmation, since it might close the node.
	holdsConfirmed bool

	// passed has the resubmissions that the node has dealt with, so that none goes round twice.
	passed      map[resubmission]struct{}
	passedOrder ring.Queue[resubmission]
}

type resubmission struct {
	key    fragment.Key
	number uint64
}

func (k *link) mayResubmit(now time.Duration, p *policy.Policy) bool {
	granted := k.resubmitted.Take(now, resubmittedPerSecond, p.Bounds.Of(bound.ResubmittedKeys))
	return !p.Bounds.Reached(bound.ResubmittedKeys, !granted)
}

// renews reports whether a peer's young copy of a transaction whose verdict is old shows that some
// host has submitted it again. No node on the way knew it, so we must be the one to say so.
func (l *Ledger) renews(from *link, s standing, born time.Duration) bool {
	if !s.decided() || !l.policy.Reconcile {
		return false
	}
	young := l.now-born <= l.policy.YoungUntil()
	return young && s.entry.Age(l.now) > l.policy.Retention/refreshShare && from.mayResubmit(l.now, l.policy)
}

// retainsFrom reports whether the log has a transaction's bytes, and will for most of a retention period from a time.
func (l *Ledger) retainsFrom(key *fragment.Key, at time.Duration) bool {
	bytes, _ := l.log.Held(key)
	return bytes != nil && l.log.Find(key).Age(at) <= l.policy.Retention/refreshShare
}

// refresh has a resubmitted transaction retained from now. It reports false if that takes its bytes.
func (l *Ledger) refresh(key *fragment.Key) bool {
	e := l.log.Find(key)
	bytes, tag := l.log.Held(key)
	if bytes == nil {
		return false
	}
	if !l.retainsFrom(key, l.now) {
		l.restock(&fragment.Transaction{Key: *key, Tag: tag, Rank: e.Rank, Bytes: bytes}, l.now)
	}
	return true
}

// renew is for a transaction without a verdict that a host has submitted again. Its age, and its wait after Later, begin afresh.
func (l *Ledger) renew(r *record) {
	r.born = l.now
	if r.trial != nil {
		l.cases.Renew(l.now, r.trial)
	}
}

// infer is for a transaction that a host has submitted again without saying so. It
// reports whether that is dealt with. If not, it takes the bytes or a verdict.
func (l *Ledger) infer(key *fragment.Key, s standing, anew bool) (done bool) {
	if s.state == accepted && !anew && l.refresh(key) {
		l.resubmit(key, inferredDelay, false)
		return true
	}
	r := l.record(key)
	r.again.announce = true
	r.again.anew = r.again.anew || anew
	l.renew(r)
	return false
}

// resubmit has every node that does not hold a transaction judge it afresh.
func (l *Ledger) resubmit(key *fragment.Key, delay time.Duration, certain bool) {
	if wasCertain, there := l.unannounced[*key]; there {
		l.unannounced[*key] = wasCertain || certain
		return
	}
	if l.policy.Bounds.Full(bound.Resubmissions, len(l.announcing)) {
		return
	}
	if len(l.announcing) == 0 {
		l.unannounced = map[fragment.Key]bool{}
		l.announceAt = max(l.now+delay, l.announcedAt+resubmitInterval)
	}
	l.announcing = append(l.announcing, *key)
	l.unannounced[*key] = certain
}

// resubmitOwn is resubmit for a transaction of the outbox.
func (l *Ledger) resubmitOwn(key *fragment.Key, byHost bool) {
	l.resubmit(key, resubmitDelay, byHost)
	l.holdsConfirmed = true
}

// announce returns when to call it again, or zero.
func (l *Ledger) announce() time.Duration {
	if l.announceAt == 0 || l.now < l.announceAt {
		return l.announceAt
	}
	number := 1 + l.rng.Uint64N(firstCertain-1)
	for _, key := range l.announcing {
		switch certain, there := l.unannounced[key]; {
		case certain:
			l.passResubmission(&key, 0, firstCertain+number)
		case there:
			l.passResubmission(&key, 0, number)
		}
	}
	l.announcing = nil
	l.unannounced = nil
	l.announceAt = 0
	l.announcedAt = l.now
	l.holdsConfirmed = false
	return 0
}

// offeredAgain takes an offer that asks for a fresh verdict. Only one with a number is passed on as such.
func (l *Ledger) offeredAgain(from *link, key *fragment.Key, word wants.Claim, number uint64) {
	_, passed := l.passed[resubmission{*key, number}]
	if passed || number != 0 && !from.mayResubmit(l.now, l.policy) {
		l.offered(from, key, word)
		return
	}
	s := l.peerHolds(from, key)
	anew := number >= firstCertain && s.entry != nil && l.log.Lapsed(l.now, word.Born, s.entry)
	switch {
	case number == 0 && (s.state == accepted || s.state == refused && s.entry.EvictedSince(l.now, l.now-l.policy.Retention)):
		// An origin of an older release asks so, and does not say when it was submitted.
	case s.state == accepted && !anew && l.refresh(key):
		l.passResubmission(key, from.number, number)
	default:
		r := l.record(key)
		if number != 0 {
			l.renew(r)
			r.again.anew = r.again.anew || anew
		}
		if number >= firstCertain || number != 0 && r.again.resubmission < firstCertain {
			r.again.resubmission = number
			r.again.from = from.number
		}
		l.claim(r, from, word)
	}
}

func (l *Ledger) passResubmission(key *fragment.Key, from, number uint64) {
	l.notePassed(key, number)
	l.relayAged(key, from, number)
	if number >= firstCertain || !l.unannounced[*key] {
		delete(l.unannounced, *key)
	}
}

func (l *Ledger) notePassed(key *fragment.Key, number uint64) {
	if l.passed == nil {
		l.passed = map[resubmission]struct{}{}
	}
	if l.policy.Bounds.Full(bound.PassedResubmissions, l.passedOrder.Len()) {
		delete(l.passed, l.passedOrder.Pop())
	}
	l.passed[resubmission{*key, number}] = struct{}{}
	l.passedOrder.Push(resubmission{*key, number})
}
