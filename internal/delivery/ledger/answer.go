package ledger

import (
	"slices"
	"time"

	"github.com/strokkur/strokkur/internal/base/policy"
	"github.com/strokkur/strokkur/internal/base/when"
	"github.com/strokkur/strokkur/internal/codec/fragment"
	"github.com/strokkur/strokkur/internal/codec/wire"
	"github.com/strokkur/strokkur/internal/delivery/txlog"
	"github.com/strokkur/strokkur/internal/delivery/wants"
	"github.com/strokkur/strokkur/messages"
)

// answer is what an origin is told of one of its transactions. They are the fields of an Acknowledgement.
type answer uint8

const (
	answerAccepted answer = iota
	answerRefused
	answerDropped
	answers
)

// asker is one of a link's questions.
type asker struct {
	link   *link
	number uint64
}

// answering is a link's answers that are yet to be sent.
type answering struct {
	runs      [answers][]uint64
	corrected []fragment.Key // those that it has been refused, and that have since been accepted
	answerAt  time.Duration  // the earliest time for the next
}

// takeQuestion takes an origin's question. Its claim is Born when the transaction was submitted.
// It is repeated if the origin has had an answer before, and now wants a fresh verdict.
func (l *Ledger) takeQuestion(q asker, key *fragment.Key, word wants.Claim, repeated bool) {
	from := q.link
	// Even the quickest question takes some time to come, and none states a short age.
	submitted := word.Born - from.wants.RoundTrip - policy.YoungQuestion
	s := l.peerHolds(from, key)
	if l.takeSubmission(from, key, s, submission{at: submitted, certain: true}, repeated) {
		l.answer(q, answerFor(s.state))
		return
	}
	r := l.record(key)
	r.born = max(r.born, submitted)
	word.Born = l.now
	if s.entry != nil {
		word.Wait = 0 // What comes unasked will have been dropped as known.
	}
	l.await(r, q)
	l.claim(r, from, word)
}

func answerFor(decided state) answer {
	if decided == accepted {
		return answerAccepted
	}
	return answerRefused
}

// takeSubmission sees that other nodes hear of a submission that is not the first. It reports whether the node's verdict stands for it.
func (l *Ledger) takeSubmission(from *link, key *fragment.Key, s standing, sub submission, repeated bool) (stands bool) {
	// The verdict may have changed since the origin last asked. The nodes behind may then know it only from an earlier submission.
	reconsidered := repeated && s.state == refused && !s.entry.Evicted() && s.entry.Story.End != txlog.Included
	switch {
	case !reconsidered && !l.isNewer(sub, s):
		return s.decided()
	case reconsidered || l.spendResubmission(from, key, sub):
		return l.discover(key, s, sub)
	}
	// Past the budget, the nodes behind us are not asked again. But we confirm only what we can pass on.
	bytes, _ := l.log.Held(key)
	return s.state == accepted && bytes != nil
}

// await keeps a question until the transaction has a verdict. A record keeps one for each open link.
func (l *Ledger) await(r *record, q asker) {
	r.askers = slices.DeleteFunc(r.askers, func(other asker) bool { return l.links.Get(other.link.number) == nil })
	switch {
	case r.state == postponed, r.want != nil && r.want.Resting():
		l.refuseForNow(r, q)
	case slices.ContainsFunc(r.askers, func(other asker) bool { return other.link == q.link }):
		l.answer(q, answerDropped)
	default:
		r.askers = append(r.askers, q)
	}
}

// refuseForNow answers a question about a transaction that is postponed.
func (l *Ledger) refuseForNow(r *record, q asker) {
	l.answer(q, answerRefused)
	if !slices.Contains(r.refusedTo, q.link) {
		r.refusedTo = append(l.stillOpen(r.refusedTo), q.link)
	}
}

// correctRefusals offers a transaction that has been accepted after all to the origins that were told otherwise.
func (l *Ledger) correctRefusals(r *record) {
	for _, k := range r.refusedTo {
		k.corrected = append(k.corrected, r.key)
		l.acknowledgeSoon(k)
	}
}

func (l *Ledger) acknowledgeSoon(k *link) {
	l.acknowledgeAt = when.Earliest(l.acknowledgeAt, max(l.now, k.answerAt))
}

func (l *Ledger) answerAskers(r *record, with answer) {
	for _, q := range r.askers {
		l.answer(q, with)
	}
	r.askers = nil
}

func (l *Ledger) answer(q asker, with answer) {
	runs := q.link.runs[with]
	if n := len(runs); n > 0 && runs[n-2]+runs[n-1] == q.number {
		runs[n-1]++
	} else {
		q.link.runs[with] = append(runs, q.number, 1)
	}
	l.acknowledgeSoon(q.link)
}

// acknowledge sends the answers that are due, and returns when to call it again, or zero.
func (l *Ledger) acknowledge() time.Duration {
	if l.acknowledgeAt == 0 || l.now < l.acknowledgeAt {
		return l.acknowledgeAt
	}
	l.acknowledgeAt = 0
	for _, k := range l.links.All {
		switch {
		case !k.hasRuns() && len(k.corrected) == 0:
		case l.now < k.answerAt:
			l.acknowledgeAt = when.Earliest(l.acknowledgeAt, k.answerAt)
		default:
			l.sendAnswers(k)
		}
	}
	return l.acknowledgeAt
}

func (l *Ledger) sendAnswers(k *link) {
	if k.hasRuns() {
		m := &messages.Acknowledgement{Accepted: k.runs[answerAccepted], Refused: k.runs[answerRefused], Dropped: k.runs[answerDropped]}
		l.Say(k.number, &messages.Control{Kind: &messages.Control_Acknowledgement{Acknowledgement: m}})
	}
	l.answerWithOffers(k, k.corrected)
	k.answering = answering{answerAt: l.now + l.questionInterval}
}

func (a *answering) hasRuns() bool {
	return slices.ContainsFunc(a.runs[:], func(runs []uint64) bool { return len(runs) > 0 })
}

// answerWithOffers offers those of some transactions that the host has accepted. The peer is waiting
// to hear of them, so they leave with the link's requests and not with what it relays.
func (l *Ledger) answerWithOffers(k *link, keys []fragment.Key) {
	for some := range slices.Chunk(keys, policy.MaxOfferKeys) {
		batch := wire.Offers{Young: l.policy.YoungUntil()}
		for i := range some {
			if e := l.log.Find(&some[i]); e != nil && !e.Refused() {
				batch.Add(&some[i], e.Rank, e.Age(l.now))
			}
		}
		if !batch.Empty() {
			l.Say(k.number, &messages.Control{Kind: &messages.Control_Offer{Offer: batch.Take(true)}})
		}
	}
}

// confirmByKeys answers an origin of an older release at once, as far as its transactions have verdicts.
func (l *Ledger) confirmByKeys(from *link, keys []byte) {
	var held, notHeld []byte
	for key := range wire.Keys(keys) {
		switch l.look(key).state {
		case accepted:
			held = append(held, key[:]...)
		case refused, postponed:
			notHeld = append(notHeld, key[:]...)
		case unknown, wanted, judging:
		}
	}
	if len(held) > 0 {
		l.Say(from.number, &messages.Control{Kind: &messages.Control_Offer{Offer: &messages.Offer{Keys: held}}})
	}
	if len(notHeld) > 0 {
		l.Say(from.number, &messages.Control{Kind: &messages.Control_Settled{Settled: &messages.Settled{Refused: notHeld}}})
	}
}
