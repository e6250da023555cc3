package campaign

import (
	"math"
	"slices"
	"time"
)

// never is later than any run, with room to add to it.
const never = time.Duration(math.MaxInt64 / 2)

// happening is what a host saw of a transaction, or did to it.
type happening string

const (
	submitted happening = "submitted"
	delivered happening = "delivered"
	postponed happening = "first postponed"
	refused   happening = "refused"
	evicted   happening = "evicted"
	givenUp   happening = "given up"
	restored  happening = "restored"
	included  happening = "included"
	lost      happening = "lost in a restart"
)

type event struct {
	at   time.Duration
	what happening
}

// record is one host's history of one transaction.
type record struct {
	events   []event
	calls    int
	lastCall time.Duration
	// fee, unless it is zero, is what the host has last ranked it by, in place of the transaction's own.
	fee uint64
	// lapses counts the waits after Later that ran out and were followed by another. The last began at waitBegan.
	lapses    int
	waitBegan time.Duration
	// valid is true once the validator has accepted it. Its children are then valid too.
	valid bool
}

func (n *node) record(t *transaction) *record { return &n.records[t.number] }

func (n *node) remember(t *transaction, what happening) {
	record := n.record(t)
	record.events = append(record.events, event{n.run.now(), what})
}

// next is when one of those things first happened, from a time on, or never.
func (r *record) next(from time.Duration, things ...happening) time.Duration {
	for _, e := range r.events {
		if e.at >= from && slices.Contains(things, e.what) {
			return e.at
		}
	}
	return never
}

func (r *record) first(things ...happening) time.Duration { return r.next(0, things...) }

// last is the latest of those things up to a time, or the zero event.
func (r *record) last(until time.Duration, things ...happening) event {
	for _, e := range slices.Backward(r.events) {
		if e.at <= until && slices.Contains(things, e.what) {
			return e
		}
	}
	return event{}
}

func (r *record) count(things ...happening) (count int) {
	for _, e := range r.events {
		if slices.Contains(things, e.what) {
			count++
		}
	}
	return count
}

// changedAt reports whether the host had a call, or did or saw anything, in that very instant.
func (r *record) changedAt(at time.Duration) bool {
	return r.lastCall == at || slices.ContainsFunc(r.events, func(e event) bool { return e.at == at })
}

func (r *record) pooledAt(at time.Duration) bool {
	what := r.last(at, submitted, delivered, restored, evicted, included, lost).what
	return what == submitted || what == delivered || what == restored
}

// latest is the last of those things since the node started, or the zero event.
func (n *node) latest(t *transaction, things ...happening) event {
	if e := n.record(t).last(never, things...); e.at >= n.started {
		return e
	}
	return event{}
}

// holds reports whether the host holds a transaction, and the node has had it since it started and not given it up.
func (n *node) holds(t *transaction) bool {
	what := n.latest(t, submitted, delivered, restored, evicted, included, givenUp).what
	return what == submitted || what == delivered || what == restored
}

// nextStop is when the node first went down, from a time on, or never.
func (n *node) nextStop(from time.Duration) time.Duration {
	for _, at := range n.stops {
		if at >= from {
			return at
		}
	}
	return never
}

// holding returns when the sender first had a transaction to pass over the link. The age of
// any copy counts from the first submission or later, so this errs on the short side.
func (e *edge) holding(t *transaction) (from, until time.Duration) {
	n := e.from
	record := n.record(t)
	from = record.first(submitted, delivered)
	// A private origin hides it until it comes back, which its host does not see.
	if from == never || n.config.Private && record.first(submitted) != never {
		return never, never
	}
	expiry := t.submissions[0].at + e.retention()
	return from, min(expiry, n.nextStop(from), record.next(from, evicted, included, givenUp))
}

// wants returns from when the node could give a transaction a final verdict.
func (n *node) wants(t *transaction) time.Duration {
	switch {
	case len(t.bytes) > n.config.MaxTransactionSize:
		return never
	case t.parent == nil || n.bare:
		return 0
	default:
		return n.record(t.parent).first(submitted, delivered, restored, included)
	}
}
