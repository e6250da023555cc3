package ledger

import (
	"time"

	"github.com/strokkur/strokkur/internal/base/fair"
	"github.com/strokkur/strokkur/internal/codec/fragment"
	"github.com/strokkur/strokkur/internal/delivery/outbox"
	"github.com/strokkur/strokkur/internal/delivery/txlog"
	"github.com/strokkur/strokkur/internal/delivery/validation"
	"github.com/strokkur/strokkur/internal/delivery/wants"
)

// state is where a transaction is. The functions of this file make every transition.
//
//	   ┌───── it comes unasked ────┐
//	   │                           ▼
//	unknown ── a claim ─► wanted ─► judging ──► postponed
//	   ▲                   │ ▲ ▲       │           │
//	   └── no claim left ──┘ │ └───────┴─ no room ─┤
//	                         │                     ▼ a verdict
//	                         └─ asked again ─ accepted or refused
//
// From any state, publishing makes an own transaction accepted, and an eviction makes any
// refused. The log holds those two states, until it forgets the transaction. An own one
// from before a restart is thus accepted although the host may lack it: see stored.go.
type state uint8

const (
	unknown state = iota
	wanted
	judging
	postponed
	accepted
	refused
)

// record is a transaction that is wanted, with the validator, or the node's own. Its handles
// reach it in whichever queue it waits.
type record struct {
	key fragment.Key
	// state is unknown while the log has the last word.
	state state
	// want outlasts the arrival of the bytes, so that its claims are there if the validator drops them.
	want *wants.Want
	// horizon is the log's, as it was when the want began.
	horizon time.Duration
	// surelyNew is the log's, as it was when a copy came that was too old for the horizon. A peer's rank
	// proves nothing, so the host may hold the transaction unless its own verdict ranks it that high.
	surelyNew fair.Rank
	trial     *validation.Case
	// askers are the questions that wait for the verdict.
	askers []asker
	// refusedTo has the links whose questions have been answered while it was postponed.
	refusedTo []*link
	again     again
	// before is the log's entry as it was when the transaction came to be wanted, if the host had accepted it. The log may forget that first.
	before *txlog.Entry
	// born is the latest time at which a peer says that it entered the network, so
	// that the one which brings it cannot cut its retention short.
	born time.Duration

	own *outbox.Entry
	// doubt is the validator's case for an own transaction that it is asked about once more, because peers refuse it.
	doubt *validation.Case
}

// latestBirth takes what one copy says of when the transaction entered the network. Another peer, or a resubmission, may have said later.
// The record may be nil.
func (r *record) latestBirth(ofCopy time.Duration) time.Duration {
	if r == nil {
		return ofCopy
	}
	return max(ofCopy, r.born)
}

// standing is all that is known of one transaction. Its record and its entry may each be nil.
type standing struct {
	state  state
	record *record
	entry  *txlog.Entry
}

// decided reports whether the transaction has had its verdict.
func (s standing) decided() bool { return s.state == accepted || s.state == refused }

// look finds a transaction that a peer has mentioned, which renews the memory of it.
func (l *Ledger) look(key *fragment.Key) standing {
	s := standing{record: l.records[*key], entry: l.log.Seen(l.now, key)}
	switch {
	case s.record != nil && s.record.state != unknown:
		s.state = s.record.state
	case s.entry == nil:
		s.state = unknown
	case s.entry.Refused():
		s.state = refused
	default:
		s.state = accepted
	}
	return s
}

// holds reports whether the host has accepted an entry's transaction, and not so long ago that it would count as new.
func (l *Ledger) holds(e *txlog.Entry) bool {
	return e != nil && !e.Refused() && !l.log.Lapsed(l.now, l.now, e)
}

func (l *Ledger) isInOutbox(key *fragment.Key) bool {
	r := l.records[*key]
	return r != nil && r.own != nil
}

// record returns a transaction's record, which may be a new one.
func (l *Ledger) record(key *fragment.Key) *record {
	r := l.records[*key]
	if r == nil {
		r = &record{key: *key}
		l.records[*key] = r
	}
	return r
}

// claim takes a peer's word that it holds a transaction which needs a verdict. The record may be gone after it.
func (l *Ledger) claim(r *record, from *link, word wants.Claim) {
	if r.state == unknown {
		l.noteAcceptedBefore(r)
	}
	if r.trial == nil {
		r.state = wanted
	} else if !word.Pooled {
		l.cases.Second(l.now, r.trial, from.number, word.Rank)
	}
	l.wants.Claim(l.now, l.wantOf(r), from.wants, word)
}

func (l *Ledger) noteAcceptedBefore(r *record) {
	if e := l.log.Find(&r.key); e != nil && !e.Refused() {
		r.before = new(*e)
	}
}

func (l *Ledger) wantOf(r *record) *wants.Want {
	l.wantsAt = l.now
	if r.want != nil {
		return r.want
	}
	r.want = wants.NewWant(l.now, &r.key)
	r.horizon = l.log.Horizon(l.now)
	if r.trial != nil {
		l.wants.Hold(l.now, r.want)
	}
	return r.want
}

// beginTrial is for a transaction that has just been given to the validator.
func (l *Ledger) beginTrial(r *record, c *validation.Case) {
	r.state = judging
	r.trial = c
	if r.want != nil {
		l.wants.Hold(l.now, l.wantOf(r))
	}
}

// postpone is for a transaction's first Later.
func (l *Ledger) postpone(r *record) {
	r.state = postponed
	for _, q := range r.askers {
		l.refuseForNow(r, q)
	}
	r.askers = nil
}

// wantAgain is for a transaction that the validator had no room for. The record may be gone after it.
func (l *Ledger) wantAgain(r *record, outcome validation.Outcome) {
	c := r.trial
	if from := l.links.Get(c.Link); from != nil && l.policy.Reconcile && !c.Stemmed {
		l.wants.Claim(l.now, l.wantOf(r), from.wants, wants.Claim{Rank: c.BringersRank(), Guessed: c.Guessed, Born: c.Born})
	}
	w := l.wantOf(r)
	r.state = wanted
	r.trial = nil
	if outcome == validation.Dropped {
		l.wants.Rest(l.now, w, &wants.Dropped{Size: len(c.Bytes), Rank: c.GivenRank(), Seniority: c.Seniority(), WaitsFor: c.Needs, Lacking: c.Lacking})
	} else {
		l.wants.Reopen(l.now, w)
	}
}

// mayPullAgain reports whether a transaction has been postponed without a name, and the peer that brought it could do so again.
func (l *Ledger) mayPullAgain(s standing) bool {
	if s.state == postponed {
		c := s.record.trial
		return c.Idle() && !c.Seniority().Named && !c.Stemmed && l.links.Get(c.Link) != nil
	}
	return s.state == wanted && s.record.want.Resting() && !s.record.want.Dropped().Seniority.Named
}

// pullAgain is for a postponed transaction whose bytes are to come once more. The record may be gone after it.
func (l *Ledger) pullAgain(r *record) {
	if r.trial == nil {
		l.wants.Wake(l.now, l.wantOf(r))
		return
	}
	l.cases.Withdraw(l.now, r.trial)
	l.wantAgain(r, validation.Deferred)
}

// conclude leaves a transaction to the log, and gives the questions about it their answer.
func (l *Ledger) conclude(r *record, with answer) {
	if r.trial != nil {
		l.cases.Withdraw(l.now, r.trial)
	}
	if r.want != nil {
		l.wants.End(l.wantOf(r))
	}
	l.answerAskers(r, with)
	*r = record{key: r.key, own: r.own, doubt: r.doubt}
	l.tidy(r)
}

// disown is for an own transaction that has left the outbox.
func (l *Ledger) disown(r *record) {
	l.endDoubt(r)
	r.own = nil
	l.tidy(r)
}

func (l *Ledger) endDoubt(r *record) {
	if r.doubt != nil {
		l.cases.Withdraw(l.now, r.doubt)
		r.doubt = nil
	}
}

func (l *Ledger) tidy(r *record) {
	if r.state == unknown && r.own == nil {
		delete(l.records, r.key)
	}
}
