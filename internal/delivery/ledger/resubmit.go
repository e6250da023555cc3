package ledger

import (
	"time"

	"github.com/strokkur/strokkur/internal/base/bound"
	"github.com/strokkur/strokkur/internal/codec/fragment"
	"github.com/strokkur/strokkur/internal/delivery/outbox"
	"github.com/strokkur/strokkur/internal/delivery/wants"
)

// A host may submit a transaction that the network has had before. Every node that lacks it must then judge it
// afresh, even behind nodes that have long had it. So the first node to know of it announces it under a number, and
// every other offers it on once. Their times tell one submission from another.
//
// Its age starts again only at the origin and at the first node to know of it. Every other takes the age from its
// peer, however long that has postponed it, so no copy is passed on after a node that has had it may have forgotten it.

const (
	// A link may have so many keys a second treated as resubmitted. Merely to judge one
	// afresh needs no budget: the peer has to send the whole transaction again.
	resubmittedPerSecond = 100
	// A node gathers resubmissions for resubmitDelay, and announces them at most once in resubmitInterval.
	// One that it has discovered waits for discoveredDelay, in case its origin announces it.
	resubmitDelay, discoveredDelay, resubmitInterval = 500 * time.Millisecond, time.Second, 2 * time.Second
	// A resubmitted transaction is retained afresh if it is older than a refreshShare of the retention.
	refreshShare = 2
	// The first node to know of a submission makes it no older than a renewedShare. That is well under a
	// refreshShare, since the origin's own copy may be young, and so great a gap would show another submission.
	renewedShare = 4
	// The numbers of certain submissions begin at firstCertain.
	firstCertain = 1 << 48
)

// submission is what is known of one.
type submission struct {
	at time.Duration
	// certain says that its origin has spoken of it. Otherwise it is inferred from a young copy, which may only have been slow.
	certain bool
	number  uint64 // zero until it is announced
}

// submissionOf returns the last submission of an own transaction.
func submissionOf(e *outbox.Entry) submission { return submission{at: e.Submitted(), certain: true} }

func numbered(number uint64, at time.Duration) submission {
	return submission{at: at, certain: number >= firstCertain, number: number}
}

// replaces reports whether a submission is to be kept instead of another: it is more certain, or else later.
func (s submission) replaces(other submission) bool {
	if s.certain != other.certain {
		return s.certain
	}
	return s.at > other.at
}

// merge returns the one that stands for both.
func (s submission) merge(other submission) submission {
	if other.replaces(s) {
		return other
	}
	return s
}

// again is why a transaction is wanted that may have had a verdict before.
type again struct {
	// The submission has a number if the link from has offered it under that.
	submission
	from uint64
	// discovered is one that nobody has announced, so that the node must.
	discovered submission
	// anew says that the host is to be given it again, although it has not evicted it.
	anew bool
}

// resubmissions is the state of the offers that ask every node for a fresh verdict.
type resubmissions struct {
	// announcing lists the keys that the node is to announce. Those that are not in
	// unannounced have been announced by another node meanwhile.
	announcing              []fragment.Key
	unannounced             map[fragment.Key]submission
	announceAt, announcedAt time.Duration
	// withholdsConfirmations says that some are the node's own. Until they are
	// announced the host hears of no confirmation, since it might close the node.
	withholdsConfirmations bool

	passed passings
}

// earlierThan returns the time before which a submission is another than this one.
// An inferred one is dated by a copy's arrival, so it may be much older than it seems.
func (l *Ledger) earlierThan(sub submission) time.Duration {
	if sub.certain {
		return sub.at - l.policy.YoungUntil()
	}
	return sub.at - l.policy.Retention/refreshShare
}

// covers reports whether a submission that the node knows of stands for another too.
// It is no order: an old certain one and a new inferred one do not cover each other.
func (l *Ledger) covers(known, sub submission) bool {
	return known.at != 0 && known.at >= l.earlierThan(sub) && (known.certain || !sub.certain)
}

// spendResubmission charges a submission to a link's budget, and reports false if that is spent.
// One that the node has in hand is free, since an origin both asks about a submission and announces it.
func (l *Ledger) spendResubmission(from *link, key *fragment.Key, sub submission) bool {
	inHand := l.unannounced[*key]
	if r := l.records[*key]; r != nil {
		inHand = inHand.merge(r.again.submission).merge(r.again.discovered)
	}
	if l.covers(inHand, sub) || l.hasPassed(key, from.number, sub) {
		return true
	}
	granted := from.resubmitted.Take(l.now, resubmittedPerSecond, l.policy.Bounds.Of(bound.ResubmittedKeys))
	return !l.policy.Bounds.Reached(bound.ResubmittedKeys, !granted)
}

// isNewer reports whether a submission is another than the last that the node knows of.
func (l *Ledger) isNewer(sub submission, s standing) bool {
	before := l.earlierThan(sub)
	switch {
	case s.record != nil && s.record.trial != nil:
		return s.record.latestBirth(s.record.trial.Born) < before
	case s.entry == nil:
		postponed := s.state == wanted && s.record.want.Resting() // There was no room for its bytes to wait.
		return postponed && s.record.latestBirth(s.record.want.Born()) < before
	case s.entry.Evicted() && (l.now-s.entry.Known(l.now) >= sub.at || l.heldThrough(&s.entry.Key, sub)):
		return false // The host has had it since then, however old its copy seemed.
	}
	return l.now-s.entry.Age(l.now) < before || l.log.Lapsed(l.now, sub.at, s.entry)
}

// isAnew reports whether a submission has the host given a transaction that it has accepted long ago, and not evicted.
func (l *Ledger) isAnew(sub submission, s standing) bool {
	return sub.certain && s.entry != nil && l.log.Lapsed(l.now, sub.at, s.entry)
}

// showsResubmission reports whether a copy is much younger than the verdict on its transaction, so that
// some host has submitted it again. No node on the way knew it, so we must be the one to say so.
func (l *Ledger) showsResubmission(s standing, born time.Duration) bool {
	// An older copy may be of a resubmission that the node has heard of. Two nodes could then renew each other without end.
	age := l.now - born
	if !l.policy.Reconcile || age > l.policy.Retention/lateShare {
		return false
	}
	if s.state == postponed {
		inferred := submission{at: born}
		if l.policy.KeepUntilEvicted && s.record.trial.Arrived() >= l.earlierThan(inferred) {
			return false // Its age may only be the restoredAge.
		}
		return l.isNewer(inferred, s)
	}
	if !s.decided() {
		return false
	}
	had := s.entry.Age(l.now)
	if l.policy.KeepUntilEvicted {
		had = min(had, s.entry.Known(l.now)) // Its age may only be the restoredAge, of this node or of a peer.
	}
	return had-age > l.policy.Retention/refreshShare
}

// inferResubmission takes the age of a peer's copy, and sees to the announcement of any resubmission that
// this shows. It reports whether the node must first have the transaction's bytes, or a fresh verdict.
func (l *Ledger) inferResubmission(from *link, key *fragment.Key, s standing, born time.Duration) (needed bool) {
	inferred := submission{at: born}
	if !l.showsResubmission(s, born) || !l.spendResubmission(from, key, inferred) {
		return false
	}
	return !l.discover(key, s, inferred)
}

// retainsFrom reports whether the log has a transaction's bytes, and will until half a retention period after a time.
func (l *Ledger) retainsFrom(key *fragment.Key, at time.Duration) bool {
	bytes, _ := l.log.Held(key)
	return bytes != nil && l.log.Find(key).Age(at) <= l.policy.Retention/refreshShare
}

// refresh has a resubmitted transaction retained from when it was born again. It reports false if that takes its bytes.
func (l *Ledger) refresh(key *fragment.Key, born time.Duration) bool {
	e := l.log.Find(key)
	bytes, tag := l.log.Held(key)
	if bytes == nil {
		return false
	}
	// A copy that is about to expire could not be fetched by those who are told of it.
	expiring := e.Age(l.now) > l.policy.Retention-l.policy.Retention/lateShare && e.Age(born) > l.policy.YoungUntil()
	if expiring || !l.retainsFrom(key, born) {
		l.restock(&fragment.Transaction{Key: *key, Tag: tag, Rank: e.Rank, Bytes: bytes}, born)
	}
	return true
}

// renew is for a transaction that is to be judged or pulled because it has been submitted again. Its age starts again, and so does its wait after Later.
func (l *Ledger) renew(key *fragment.Key, born time.Duration, anew bool) *record {
	r := l.record(key)
	r.born = max(r.born, born)
	r.again.anew = r.again.anew || anew
	if r.trial != nil {
		l.cases.Renew(l.now, r.trial)
	}
	if r.want != nil && r.want.Resting() {
		l.wants.Wake(l.now, l.wantOf(r))
	}
	return r
}

// discover is for a submission that nobody has announced. It reports whether that is dealt with. If not, it takes the bytes or a verdict.
func (l *Ledger) discover(key *fragment.Key, s standing, sub submission) (done bool) {
	anew := l.isAnew(sub, s)
	born := max(sub.at, l.now-l.policy.Retention/renewedShare)
	if s.state == accepted && !anew && l.refresh(key, born) {
		l.resubmit(key, sub, discoveredDelay)
		return true
	}
	r := l.renew(key, born, anew)
	r.again.discovered = r.again.discovered.merge(sub)
	return false
}

// resubmit has every node that does not hold a transaction judge it afresh.
func (l *Ledger) resubmit(key *fragment.Key, sub submission, delay time.Duration) {
	if other, there := l.unannounced[*key]; there {
		l.unannounced[*key] = other.merge(sub)
		return
	}
	if l.policy.Bounds.Full(bound.Resubmissions, len(l.announcing)) {
		return
	}
	if len(l.announcing) == 0 {
		l.unannounced = map[fragment.Key]submission{}
		l.announceAt = max(l.now+delay, l.announcedAt+resubmitInterval)
	}
	l.announcing = append(l.announcing, *key)
	l.unannounced[*key] = sub
}

// resubmitOwn is resubmit for a transaction of the outbox.
func (l *Ledger) resubmitOwn(key *fragment.Key, sub submission) {
	l.resubmit(key, sub, resubmitDelay)
	l.withholdsConfirmations = true
}

// announce returns when to call it again, or zero.
func (l *Ledger) announce() time.Duration {
	if l.announceAt == 0 || l.now < l.announceAt {
		return l.announceAt
	}
	l.announceNow(l.announcing...)
	l.announcing = nil
	l.unannounced = nil
	l.announceAt = 0
	l.announcedAt = l.now
	l.withholdsConfirmations = false
	return 0
}

// announceNow announces those of some keys that wait for it, under one number.
func (l *Ledger) announceNow(keys ...fragment.Key) {
	number := 1 + l.rng.Uint64N(firstCertain-1)
	for _, key := range keys {
		sub, there := l.unannounced[key]
		sub.number = number
		if sub.certain {
			sub.number += firstCertain
		}
		if there && !l.hasPassed(&key, 0, sub) {
			l.passResubmission(&key, 0, sub, 0)
		}
	}
}

// offeredAgain takes an offer that asks for a fresh verdict. One without a number is the question of an older release's origin.
func (l *Ledger) offeredAgain(from *link, key *fragment.Key, word wants.Claim, sub submission) {
	born := max(sub.at, word.Born) // The peer's own copy may be of an earlier submission.
	// What the node has passed on may have been too old to leave. A much younger copy has it passed on again.
	bytes, _ := l.log.Held(key)
	stale := bytes != nil && !l.retainsFrom(key, born)
	passed := sub.number != 0 && !stale && l.hasPassed(key, from.number, sub)
	if passed && l.peerHolds(from, key).decided() {
		return // Its announcement explains why the copy is young.
	}
	if passed || sub.number != 0 && !l.spendResubmission(from, key, sub) {
		l.offered(from, key, word)
		return
	}
	s := l.peerHolds(from, key)
	anew := l.isAnew(sub, s)
	switch {
	case s.state == refused && s.entry.Evicted() && (sub.number == 0 || !l.isNewer(sub, s)):
		// The host has had this very submission.
	case s.state == accepted && sub.number == 0:
	case sub.number == 0:
		l.claim(l.record(key), from, word)
	case s.state == accepted && !anew && l.refresh(key, born):
		l.passResubmission(key, from.number, sub, born)
	default:
		r := l.renew(key, born, anew)
		if sub.replaces(r.again.submission) {
			r.again.submission = sub
			r.again.from = from.number
		}
		word.Born = born // At the age of the peer's copy, the claim could be past a shorter retention.
		l.claim(r, from, word)
	}
}

// passResubmission offers a transaction on as no older than born, although the node's own copy may be.
func (l *Ledger) passResubmission(key *fragment.Key, from uint64, sub submission, born time.Duration) {
	l.notePassed(key, passing{submission: sub, from: from, offeredAt: l.now})
	l.server.Renew(key, from)
	if aged := l.relayAged(key, from); aged != nil {
		aged.Resubmission = sub.number
		aged.Submitted = int64(sub.at)
		aged.Born = max(aged.GetBorn(), int64(born))
	}
	if l.covers(sub, l.unannounced[*key]) {
		delete(l.unannounced, *key)
	}
}
