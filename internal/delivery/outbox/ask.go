package outbox

import (
	"slices"
	"time"

	"github.com/strokkur/strokkur/internal/base/bound"
	"github.com/strokkur/strokkur/internal/base/fair"
	"github.com/strokkur/strokkur/internal/base/policy"
	"github.com/strokkur/strokkur/internal/base/when"
	"github.com/strokkur/strokkur/internal/codec/wire"
	"github.com/strokkur/strokkur/internal/peers/conduct"
	"github.com/strokkur/strokkur/messages"
)

const (
	// An entry that is not confirmed is pressed after firstBackoff, and then after twice as
	// long each time, up to longestBackoff or a backoffShare of the retention.
	firstBackoff, longestBackoff, backoffShare = 500 * time.Millisecond, 32 * time.Second, 4
	// Questions gather for a round trip, which saves packets, but for no more than longestGathering.
	longestGathering = 200 * time.Millisecond
	// To ask again may have every peer fetch the transaction, so that is paced by its size.
	insistPerSecond = 512 << 10
)

// progress is where a question is.
//
//	unplaced ──► unasked ──► asked ──► answered
//	   ▲            ▲                     │
//	   └────────────┴──── asked again ────┘
type progress uint8

const (
	unplaced progress = iota // it waits for a place on its link
	unasked
	asked
	answered
)

// question is whether one link's peer has accepted one entry's transaction.
type question struct {
	entry    *Entry // nil once that is done, although the answer may be yet to come
	link     *Link
	progress progress
	again    bool // it has been answered before
	sent     time.Duration
	// turn is its place among the unplaced, or nil.
	turn *fair.Item[*question]
}

// asker is one link's questions.
type asker struct {
	// unplaced has at most one question for each entry. They take the places that come free
	// before any newer question does: a peer that is asked too late has forgotten the transaction.
	unplaced fair.Queue[*question]
	unasked  []*question
	asked    map[uint64]*question
	last     uint64 // the number of the last that was asked
	askAt    time.Duration
	// filledBy is the lowest rank among its questions since the last that found under half of the places taken.
	filledBy fair.Rank
	// delay is how long answers have taken of late, and silent since when one has been owed without any coming.
	delay, silent time.Duration
}

// open counts the questions that have a place, and have had no answer.
func (a *asker) open() int { return len(a.unasked) + len(a.asked) }

// hasPlace reports whether a new question would have a place at once.
func (o *Outbox) hasPlace(l *Link) bool {
	return l.unplaced.Len() == 0 && !o.policy.Bounds.Full(bound.Questions, l.open())
}

// lag is about how long an answer would take.
func (l *Link) lag(now time.Duration) time.Duration {
	lag := max(l.RoundTrip, l.delay)
	if len(l.asked) > 0 {
		lag = max(lag, now-l.silent)
	}
	return lag
}

// askEnough keeps as many questions open as a published entry lacks witnesses.
func (o *Outbox) askEnough(now time.Duration, e *Entry) {
	if !e.Asked() {
		return
	}
	lacking := witnesses
	if e.witness != 0 {
		lacking--
	}
	for _, q := range e.questions {
		if q.progress == unasked || q.progress == asked {
			lacking--
		}
	}
	o.askMore(now, e, lacking)
}

// askMore asks so many more peers.
func (o *Outbox) askMore(now time.Duration, e *Entry, count int) {
	for count > 0 {
		best := o.nextToAsk(now, e)
		if best == nil {
			return
		}
		q := &question{entry: e, link: best, progress: answered}
		e.questions = append(e.questions, q)
		if len(e.Bytes) > best.largest {
			o.Refused(now, e, best)
			continue
		}
		o.ask(q)
		count--
	}
}

// nextToAsk returns the link that has a place and answers soonest, or nil. An entry that
// nobody has accepted cannot be let go, so failing that, it is given a link that has no place.
func (o *Outbox) nextToAsk(now time.Duration, e *Entry) *Link {
	var best, full *Link
	for _, l := range o.links {
		switch {
		case !e.mayAsk(l):
		case !o.hasPlace(l):
			full = sooner(now, full, l)
		default:
			best = sooner(now, best, l)
		}
	}
	if best == nil && e.witness == 0 {
		return full
	}
	return best
}

// sooner returns the link that answers sooner. The first may be nil.
func sooner(now time.Duration, first, second *Link) *Link {
	if first == nil || second.lag(now) < first.lag(now) {
		return second
	}
	return first
}

// mayAsk leaves a peer of an older release until the transaction has had time to
// arrive, because it fetches whatever it is asked about at once.
func (e *Entry) mayAsk(l *Link) bool {
	hasQuestion := slices.ContainsFunc(e.questions, func(q *question) bool { return q.link == l })
	return !hasQuestion && l.peer != e.witness && (l.answers || e.tries > 0)
}

func (o *Outbox) ask(q *question) {
	if o.hasPlace(q.link) {
		o.place(q)
		return
	}
	q.progress = unplaced
	q.turn = &fair.Item[*question]{Value: q}
	q.link.unplaced.Push(q.turn, fair.Claim{Rank: q.entry.Rank, Bytes: 1})
}

// fillPlaces gives a link's free places to the questions that wait for them.
func (o *Outbox) fillPlaces(l *Link) {
	for l.unplaced.Len() > 0 && !o.policy.Bounds.Full(bound.Questions, l.open()) {
		q := l.unplaced.Pop().Value
		q.turn = nil
		o.place(q)
	}
}

func (o *Outbox) place(q *question) {
	l := q.link
	if l.open() < o.policy.Bounds.Of(bound.Questions)/2 || q.entry.Rank < l.filledBy {
		l.filledBy = q.entry.Rank
	}
	q.progress = unasked
	l.unasked = append(l.unasked, q)
}

func (o *Outbox) withdrawQuestions(e *Entry) {
	if e.insisting != nil {
		o.insisting.Remove(e.insisting)
		e.insisting = nil
	}
	for _, q := range e.questions {
		if q.turn != nil {
			q.link.unplaced.Remove(q.turn)
		}
		q.entry = nil
	}
	e.questions = nil
}

// press is for a published entry whose timer has ended. It asks again those that have
// answered without accepting, and as many new peers as have been asked so far.
func (o *Outbox) press(now time.Duration, e *Entry) {
	e.quiet = false
	if o.endLap(now, e) {
		return
	}
	e.tries = min(e.tries+1, 16)
	if e.insisting == nil && slices.ContainsFunc(e.questions, (*question).mayRepeat) {
		e.insisting = &fair.Item[*Entry]{Value: e}
		o.insisting.Push(e.insisting, fair.Claim{Rank: e.Rank, Bytes: int32(e.size())})
	}
	// Each peer that is asked pulls a copy, which a full uplink has no room for.
	if o.UplinkFull && now-e.since < o.policy.Retention/backoffShare {
		o.askEnough(now, e)
	} else {
		o.askMore(now, e, max(len(e.questions), witnesses))
	}
	due := now + min(firstBackoff<<e.tries, longestBackoff, o.policy.Retention/backoffShare)
	if e.witness == 0 && e.lapEnds > now {
		due = min(due, e.lapEnds)
	}
	o.setTimer(e, due)
}

func (q *question) mayRepeat() bool {
	return q.progress == answered && q.link.peer != q.entry.witness && len(q.entry.Bytes) <= q.link.largest
}

// insist asks again about as many entries as the budget allows. It returns when to call it again, or zero.
func (o *Outbox) insist(now time.Duration) time.Duration {
	const perByte = time.Second / insistPerSecond
	for o.insisting.Len() > 0 {
		if o.policy.Bounds.Full(bound.InsistedBytes, int((o.insistAt-now)/perByte)) {
			return now + roomInterval
		}
		e := o.insisting.Pop().Value
		e.insisting = nil
		o.insistAt = max(o.insistAt, now) + time.Duration(e.size())*perByte
		for _, q := range e.questions {
			if q.mayRepeat() {
				q.again = true
				o.ask(q)
			}
		}
	}
	return 0
}

// sendQuestions returns when to call it again, or zero.
func (o *Outbox) sendQuestions(now, interval time.Duration) (due time.Duration) {
	for _, l := range o.links {
		o.fillPlaces(l)
		if len(l.unasked) > 0 && now >= l.askAt {
			l.askAt = now + max(interval, min(l.RoundTrip, longestGathering))
			o.sendUnasked(now, l)
			o.fillPlaces(l) // Questions that were withdrawn, or that get no answer, have left theirs.
		}
		if len(l.unasked) > 0 {
			due = when.Earliest(due, l.askAt)
		}
	}
	return due
}

// questionKind is what the questions of one message have in common.
type questionKind struct{ again, onItsWay bool }

func (o *Outbox) sendUnasked(now time.Duration, l *Link) {
	for _, kind := range [...]questionKind{{false, true}, {false, false}, {true, true}, {true, false}} {
		o.alike = o.alike[:0]
		for _, q := range l.unasked {
			if q.entry != nil && kind == (questionKind{q.again, q.entry.arrives > now}) {
				o.alike = append(o.alike, q)
			}
		}
		for some := range slices.Chunk(o.alike, policy.MaxOfferKeys) {
			o.sendOffer(now, l, some)
		}
		clear(o.alike)
	}
	clear(l.unasked)
	l.unasked = l.unasked[:0]
}

// sendOffer asks questions of one kind.
func (o *Outbox) sendOffer(now time.Duration, l *Link, questions []*question) {
	batch := wire.Offers{Young: policy.YoungQuestion}
	first := l.last + 1
	var wait time.Duration
	for _, q := range questions {
		e := q.entry
		batch.Add(&e.Key, e.Rank, now-e.Submitted())
		wait = max(wait, e.arrives-now)
		l.expect(now, q)
	}
	offer := batch.Take(l.answers)
	if l.answers {
		offer.Question = first
		offer.ClockMs = wire.Stamp(now)
		offer.Again = questions[0].again
		offer.WaitMs = wire.Milliseconds(wait)
	} else {
		// The first release fetches what it has not seen, and confirms by the round that this calls for.
		offer.Again = true
		offer.Confirm = true
		offer.Urgent = true
	}
	o.tray.Say(l.number, &messages.Control{Kind: &messages.Control_Offer{Offer: offer}})
}

func (l *Link) expect(now time.Duration, q *question) {
	if !l.answers {
		q.progress = answered
		return
	}
	if len(l.asked) == 0 {
		l.silent = now
	}
	l.last++
	l.asked[l.last] = q
	q.progress = asked
	q.sent = now
}

// Acknowledged takes a peer's answers. After an offence the link must be closed.
func (o *Outbox) Acknowledged(now time.Duration, l *Link, m *messages.Acknowledgement) *conduct.Offence {
	ok := o.answer(now, l, m.GetAccepted(), o.Accepted) &&
		o.answer(now, l, m.GetRefused(), o.Refused) &&
		o.answer(now, l, m.GetDropped(), o.dropped)
	if !ok {
		return conduct.Offend(messages.Offence_OFFENCE_RECONCILE_ABUSE, "answered a question that was not asked")
	}
	return nil
}

// answer reports false if a number is not that of an open question.
func (o *Outbox) answer(now time.Duration, l *Link, runs []uint64, take func(time.Duration, *Entry, *Link)) bool {
	for ; len(runs) >= 2; runs = runs[2:] {
		for i := range runs[1] {
			q := l.asked[runs[0]+i]
			if q == nil {
				return false
			}
			delete(l.asked, runs[0]+i)
			q.progress = answered
			l.silent = now
			l.delay += (now - q.sent - l.delay) / 8
			if e := q.entry; e != nil {
				take(now, e, l)
				o.askEnough(now, e)
			}
		}
	}
	return len(runs) == 0
}
