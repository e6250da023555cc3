package ledger

import (
	"cmp"
	"time"

	"github.com/strokkur/strokkur/internal/base/bound"
	"github.com/strokkur/strokkur/internal/base/fair"
	"github.com/strokkur/strokkur/internal/base/ring"
	"github.com/strokkur/strokkur/internal/codec/fragment"
	"github.com/strokkur/strokkur/internal/delivery/host"
)

// endings has the last own transactions that were given up, or that left the outbox without entering the log.
// It answers lookups, and tells arrive which of them the host holds.
type endings struct {
	byKey map[fragment.Key]ending
	order ring.Queue[numberedKey]
	count uint64
}

type ending struct {
	why       error // nil for one that a peer has accepted
	submitted time.Duration
	rank      fair.Rank
	witnesses [2]uint16
	// state is the last that it has had. The log may forget that first.
	state host.State
	// leftOut says that the host holds it, although the node has kept it out of the log. It is logged if a peer brings it.
	leftOut bool
	number  uint64
}

type numberedKey struct {
	key    fragment.Key
	number uint64
}

func (a *endings) add(bounds *bound.Set, key *fragment.Key, given ending) {
	if a.byKey == nil {
		a.byKey = map[fragment.Key]ending{}
	}
	if bounds.Full(bound.Abandoned, a.order.Len()) {
		oldest := a.order.Pop()
		if a.byKey[oldest.key].number == oldest.number {
			delete(a.byKey, oldest.key)
		}
	}
	a.count++
	given.number = a.count
	a.byKey[*key] = given
	a.order.Push(numberedKey{*key, a.count})
}

// note does nothing for a key that it does not have.
func (a *endings) note(key *fragment.Key, state host.State) {
	if given, found := a.byKey[*key]; found {
		given.state = state
		given.leftOut = false
		a.byKey[*key] = given
	}
}

func (a *endings) leaveOut(key *fragment.Key) {
	if given, found := a.byKey[*key]; found {
		given.leftOut = true
		a.byKey[*key] = given
	}
}

func (a *endings) rerank(key *fragment.Key, rank fair.Rank) {
	if given, found := a.byKey[*key]; found {
		given.rank = rank
		a.byKey[*key] = given
	}
}

// forget reports whether it had the key.
func (a *endings) forget(key *fragment.Key) bool {
	_, found := a.byKey[*key]
	delete(a.byKey, *key)
	return found
}

func (given ending) describe(report *host.Report) {
	state := report.State
	if state != host.Accepted && state != host.Postponed {
		state = given.state // A refusal in the log may be older than the submission.
	}
	*report = host.Report{Key: report.Key, State: state, Rank: cmp.Or(report.Rank, given.rank), Came: given.submitted, Way: host.Submitted, Own: true, Abandoned: given.why}
	report.Confirmed = given.why == nil
}
