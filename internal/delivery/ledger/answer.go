package ledger

import (
	"slices"
	"time"

	"github.com/strokkur/strokkur/internal/base/policy"
	"github.com/strokkur/strokkur/internal/base/when"
	"github.com/strokkur/strokkur/internal/codec/fragment"
	"github.com/strokkur/strokkur/internal/codec/wire"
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
	runs     [answers][]uint64
	answerAt time.Duration // the earliest time for the next
}

// takeQuestion takes an origin's question. Its claim is Born when the transaction was submitted.
func (l *Ledger) takeQuestion(q asker, key *fragment.Key, word wants.Claim, again bool) {
	from := q.link
	// The question has taken some time to come, and states no short age.
	submitted := word.Born - from.wants.RoundTrip - policy.YoungQuestion
	word.Born = l.now
	s := l.peerHolds(from, key)
	// What the node decided before this submission says nothing of it. Nor do the peers behind us know of it.
	predates := s.entry != nil && l.now-s.entry.Age(l.now) < submitted
	switch s.state {
	case accepted:
		switch {
		case !predates || l.retainsFrom(key, submitted):
			l.answer(q, answerAccepted)
			return
		case !from.mayResubmit(l.now, l.policy):
			l.answer(q, answerDropped)
			return
		case l.refresh(key):
			l.resubmit(key)
			l.answer(q, answerAccepted)
			return
		}
	case refused:
		if !predates && !again {
			l.answer(q, answerRefused)
			return
		}
	case unknown, wanted, judging, postponed:
	}
	r := l.record(key)
	r.born = max(r.born, submitted)
	if s.entry != nil {
		word.Wait = 0 // What comes unasked will have been dropped as known.
		r.again.announce = r.again.announce || predates && from.mayResubmit(l.now, l.policy)
	}
	l.await(r, q)
	l.claim(r, from, word)
}

// await keeps a question until the transaction has a verdict. A record keeps one for each open link.
func (l *Ledger) await(r *record, q asker) {
	r.askers = slices.DeleteFunc(r.askers, func(other asker) bool { return l.links.Get(other.link.number) == nil })
	switch {
	case r.state == postponed, r.want != nil && r.want.Resting():
		l.answer(q, answerRefused)
	case slices.ContainsFunc(r.askers, func(other asker) bool { return other.link == q.link }):
		l.answer(q, answerDropped)
	default:
		r.askers = append(r.askers, q)
	}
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
	l.acknowledgeAt = when.Earliest(l.acknowledgeAt, max(l.now, q.link.answerAt))
}

// acknowledge sends the answers that are due, and returns when to call it again, or zero.
func (l *Ledger) acknowledge() time.Duration {
	if l.acknowledgeAt == 0 || l.now < l.acknowledgeAt {
		return l.acknowledgeAt
	}
	l.acknowledgeAt = 0
	for _, k := range l.links.All {
		m := messages.Acknowledgement{Accepted: k.runs[answerAccepted], Refused: k.runs[answerRefused], Dropped: k.runs[answerDropped]}
		switch {
		case len(m.GetAccepted())+len(m.GetRefused())+len(m.GetDropped()) == 0:
		case l.now < k.answerAt:
			l.acknowledgeAt = when.Earliest(l.acknowledgeAt, k.answerAt)
		default:
			k.answering = answering{answerAt: l.now + l.questionInterval}
			l.Say(k.number, &messages.Control{Kind: &messages.Control_Acknowledgement{Acknowledgement: &m}})
		}
	}
	return l.acknowledgeAt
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
