package ledger

import (
	"slices"
	"time"

	"github.com/strokkur/strokkur/internal/base/bound"
	"github.com/strokkur/strokkur/internal/base/mail"
	"github.com/strokkur/strokkur/internal/codec/fragment"
	"github.com/strokkur/strokkur/internal/delivery/host"
	"github.com/strokkur/strokkur/internal/delivery/outbox"
	"github.com/strokkur/strokkur/internal/delivery/txlog"
	"github.com/strokkur/strokkur/transport"
)

// This file tells the host what has become of a transaction.

// witness is what the ledger keeps for that.
type witness struct {
	roster  roster
	endings endings
	// followed has the reports on own transactions that have left the outbox, until the host is given them.
	followed []host.Report
}

var statesOfEnds = [...]host.State{
	txlog.Held:     host.Accepted,
	txlog.Ignored:  host.Ignored,
	txlog.GivenUp:  host.Ignored,
	txlog.Rejected: host.Rejected,
	txlog.Evicted:  host.Evicted,
	txlog.Included: host.Included,
}

func (l *Ledger) inquire(m *mail.Inquiry) {
	key := (*fragment.Key)(m.GetKey())
	report := l.report(key)
	report.Inquiry = m.GetNumber()
	if m.GetFollow() && report.Pending() {
		l.records[*key].own.Followed = true
		// It has been submitted again, so the end of the last submission must not reach this caller. The others now wait with it.
		l.followed = slices.DeleteFunc(l.followed, func(ended host.Report) bool { return ended.Key == *key })
	}
	if m.GetFollow() && report.Confirmed && report.State == host.Accepted && l.withholdsConfirmations {
		// It may be a resubmission that has yet to be announced.
		l.followed = append(l.followed, host.Report{Key: *key, Own: true, Confirmed: true})
		report.Confirmed = false
	}
	if s := l.unrestored.byKey[*key]; s != nil && s.stage != owed && !report.Pending() {
		s.describe(&report)
	}
	l.reports = append(l.reports, report)
}

// tellFollowers is for a transaction that will not be announced, so that its end need not wait.
func (l *Ledger) tellFollowers(key *fragment.Key) {
	l.followed = slices.DeleteFunc(l.followed, func(ended host.Report) bool {
		if ended.Key == *key {
			l.reports = append(l.reports, ended)
		}
		return ended.Key == *key
	})
}

// report does not use look, since the host's question must not renew the memory of a key.
func (l *Ledger) report(key *fragment.Key) host.Report {
	report := host.Report{Key: *key}
	if e := l.log.Find(key); e != nil {
		l.describeLogged(&report, e)
	}
	r := l.records[*key]
	if r != nil && r.state != unknown && report.State != host.Accepted {
		l.describeUndecided(&report, r)
	}
	if r != nil && r.own != nil {
		l.describeOwn(&report, r.own)
	} else if given, found := l.endings.byKey[*key]; found {
		given.describe(&report)
		report.ConfirmedBy = l.roster.ids(given.witnesses, given.submitted)
	}
	return report
}

func (l *Ledger) describeLogged(report *host.Report, e *txlog.Entry) {
	report.State = statesOfEnds[e.Story.End]
	report.Rank = e.Rank
	report.Came = l.now - e.Known(l.now)
	report.Way = e.Story.Way
	if e.Story.Way != host.Submitted {
		report.Peer = l.roster.id(e.Story.Peers[0], report.Came)
		return
	}
	report.Own = true
	report.Confirmed = true
	report.ConfirmedBy = l.roster.ids(e.Story.Peers, report.Came)
}

func (l *Ledger) describeUndecided(report *host.Report, r *record) {
	*report = host.Report{Key: r.key, State: host.Waiting}
	switch {
	case r.trial != nil:
		c := r.trial
		report.Rank = c.GivenRank()
		report.Came = c.Arrived()
		report.Way = c.Way
		copy(report.Peer[:], c.Peer)
		if r.state == postponed {
			report.State = host.Postponed
			report.Lacks = slices.Clone(c.Lacking)
		}
	case r.want.Resting():
		dropped := r.want.Dropped()
		report.State = host.Postponed
		report.Rank = dropped.Rank
		report.Came = r.want.Since
		report.Lacks = slices.Clone(dropped.Lacking)
	default:
		report.Came = r.want.Since
	}
}

// describe is for one that has left the outbox, and that the host has yet to take.
func (s *stored) describe(report *host.Report) {
	report.State = host.Waiting
	if s.stage == onTrial && s.trial.Postponed() {
		report.State = host.Postponed
		report.Lacks = slices.Clone(s.trial.Lacking)
	}
}

func (l *Ledger) describeOwn(report *host.Report, e *outbox.Entry) {
	*report = host.Report{Key: e.Key, State: host.Accepted, Rank: e.Rank, Came: e.Submitted(), Way: host.Submitted, Own: true}
	report.ConfirmedBy = l.roster.ids(e.Witnesses, report.Came)
}

// noteEnd is for an own transaction that is leaving the outbox.
func (l *Ledger) noteEnd(e *outbox.Entry) {
	why := e.Abandoned()
	logged := l.log.Find(&e.Key)
	if why != nil || logged == nil || logged.Refused() {
		l.endings.add(l.policy.Bounds, &e.Key, ending{why: why, submitted: e.Submitted(), rank: e.Rank, witnesses: e.Witnesses, state: host.Accepted})
	} else {
		logged.Story.Way = host.Submitted
		logged.Story.Peers = e.Witnesses
	}
}

// tellEnd is for an own transaction that the ledger has let go. Until then, a panic would leave it in the outbox.
func (l *Ledger) tellEnd(e *outbox.Entry) {
	why := e.Abandoned()
	if why == nil && e.Witnesses[0] != 0 {
		l.stats.ConfirmationTime.Add(l.now - e.Submitted())
	}
	if e.Followed {
		l.followed = append(l.followed, host.Report{Key: e.Key, Own: true, Confirmed: why == nil, Abandoned: why})
	}
	if e.Followed && why != nil {
		l.tellFollowers(&e.Key)
	}
}

// roster numbers the last peers from 1, so that a log's entry can name one in two bytes.
type roster struct {
	seats   []seat
	numbers map[transport.ID]uint16
	last    int // the seat that was last taken from another peer
}

type seat struct {
	id transport.ID
	// since is when it was taken from another peer, or zero. What was logged before then meant that one.
	since time.Duration
}

// number returns a peer's, or zero if linked peers have all the seats.
func (r *roster) number(now time.Duration, bounds *bound.Set, id transport.ID, linked func(transport.ID) bool) uint16 {
	if number, found := r.numbers[id]; found {
		return number
	}
	if r.numbers == nil {
		r.numbers = map[transport.ID]uint16{}
	}
	if !bounds.Full(bound.Roster, len(r.seats)) {
		r.seats = append(r.seats, seat{id: id})
		r.numbers[id] = uint16(len(r.seats))
		return r.numbers[id]
	}
	for range r.seats {
		r.last = (r.last + 1) % len(r.seats)
		if taken := &r.seats[r.last]; !linked(taken.id) {
			delete(r.numbers, taken.id)
			*taken = seat{id: id, since: now}
			r.numbers[id] = uint16(r.last + 1)
			break
		}
	}
	return r.numbers[id]
}

// id returns the peer that had a number at a time, or zero.
func (r *roster) id(number uint16, at time.Duration) transport.ID {
	if number == 0 || at < r.seats[number-1].since {
		return transport.ID{}
	}
	return r.seats[number-1].id
}

func (r *roster) ids(numbers [2]uint16, at time.Duration) (ids []transport.ID) {
	for _, number := range numbers {
		if id := r.id(number, at); id != (transport.ID{}) {
			ids = append(ids, id)
		}
	}
	return ids
}
