package campaign

import (
	"bytes"
	"errors"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/strokkur/strokkur/internal/base/bound"
	"github.com/strokkur/strokkur/internal/base/fair"
	"github.com/strokkur/strokkur/internal/delivery/host"
	"github.com/strokkur/strokkur/internal/node/engine"
	"github.com/strokkur/strokkur/transport"
)

// restartPause is the longest that an actor takes no message after a panic.
const restartPause = time.Second

// drawLookups asks about transactions while they are on their way, and at any other time.
func (r *run) drawLookups(rng *rand.Rand) {
	const count = 200
	for range count {
		n, t := pick(rng, r.honest...), pick(rng, r.transactions...)
		at := t.at + between(rng, 0, pick(rng, 100*time.Millisecond, 2*time.Second, 3*r.retention))
		if at < r.loadEnd+r.retention/2 {
			r.at(at, func() { n.lookUp(t) })
		}
	}
}

// checkLookups asks every node about some hundred transactions, once the network is at rest.
func (r *run) checkLookups() {
	const count = 100
	if !r.features.has(lookups) {
		return
	}
	for _, n := range r.honest {
		for i := 0; i < len(r.transactions); i += 1 + len(r.transactions)/count {
			n.lookUp(r.transactions[i])
		}
	}
	r.advance(restartPause + time.Second)
}

// inquire has answer called once the host has been told all else of that instant, unless the node has stopped.
func (n *node) inquire(t *transaction, follow bool, answer func(*host.Report)) {
	e := n.machine.Engine
	inquiry, _ := e.Inquiry(t.bytes, follow, func(report host.Report) {
		n.run.world.Clock.After(0, func() {
			if n.machine.Engine == e {
				answer(&report)
			}
		})
	})
	e.Tell(inquiry)
}

func (n *node) lookUp(t *transaction) {
	r := n.run
	if !n.isUp() || len(t.bytes) > n.config.MaxTransactionSize {
		return
	}
	if n.inOutbox(t) {
		n.await(t)
	}
	e, answered := n.machine.Engine, false
	n.inquire(t, false, func(report *host.Report) {
		answered = true
		n.checkReport(t, report)
	})
	r.world.Clock.After(restartPause, func() {
		if !answered && n.machine.Engine == e {
			r.fail(Lookup, "%v did not answer a lookup of %v at %v", n, t, brief(r.now()))
		}
	})
}

// checkReport always applies, unless something has happened to the transaction in that very instant.
func (n *node) checkReport(t *transaction, report *host.Report) {
	r, record := n.run, n.record(t)
	if record.changedAt(r.now()) {
		return
	}
	fail := func(format string, args ...any) {
		r.failOver(Lookup, t, "at %v, %v said that %v "+format, append([]any{brief(r.now()), n, t}, args...)...)
	}
	rank := fair.RankOf(n.pooled(t).Priority)
	switch {
	case !n.mayBeIn(t, report.State):
		fail("was %v", report.State)
	case report.Own && record.first(submitted) == never:
		fail("was its own")
	case report.Pending() && !n.inOutbox(t):
		fail("was still in its outbox")
	case !report.Own && n.inOutbox(t):
		fail("was not its own")
	case report.Confirmed && !n.hasSpread(t) && record.first(included) == never:
		fail("was confirmed, though no other node has had it")
	case slices.ContainsFunc(report.ConfirmedBy, func(id transport.ID) bool { return !r.byID[id].mayHaveHad(t) }):
		fail("was confirmed by a peer that has never had it")
	case report.State != host.Accepted || !n.holds(t) || !n.remembers(t) || report.Abandoned != nil:
	case report.Rank < rank, report.Rank > rank && !r.features.has(parents):
		fail("had the priority %d, not %d", report.Rank.Priority(), rank.Priority())
	case report.Way == host.Submitted || report.Way == host.Restored || report.Way == 0:
		if report.Way == host.Restored && record.first(restored) == never {
			fail("was restored")
		}
	case report.Peer == transport.ID{}:
		if n.bounds.Count(bound.Roster) == 0 {
			fail("was %v by no peer", report.Way)
		}
	case report.Way == host.Pulled && !r.byID[report.Peer].mayHaveHad(t):
		fail("was pulled from %v, which has never had it", r.byID[report.Peer])
	}
}

func (n *node) mayHaveHad(t *transaction) bool {
	return !n.isHonest() || n.record(t).valid || n.record(t).first(submitted, delivered) != never
}

func (n *node) hasSpread(t *transaction) bool {
	return slices.ContainsFunc(n.run.nodes, func(other *node) bool { return other != n && other.mayHaveHad(t) })
}

// mayBeIn reports whether a state agrees with what the host has seen of a transaction.
func (n *node) mayBeIn(t *transaction, state host.State) bool {
	record := n.record(t)
	last := n.latest(t, submitted, delivered, restored, refused, evicted, included)
	remembered := last.what != "" && n.remembers(t)
	if remembered && n.holds(t) && last.what != refused {
		return state == host.Accepted
	}
	// A call that times out counts as Later.
	waited := record.first(postponed) != never || n.stalledUntil > 0
	switch state {
	case host.Unknown:
		return !remembered || last.at <= n.stalledUntil || n.latest(t, givenUp).what != ""
	case host.Waiting:
		return true
	case host.Postponed:
		return waited
	case host.Accepted:
		return record.pooledAt(n.run.now())
	case host.Ignored:
		// A keeping node with a full table takes nothing old at the ranks that it has forgotten.
		return waited || last.what == refused || n.keeps() && n.bounds.Count(bound.RememberedKeys) > 0
	case host.Rejected:
		return last.what == refused && t.junk
	case host.Evicted:
		return n.latest(t, evicted).at >= n.latest(t, submitted, delivered, restored, included).at && n.latest(t, evicted).what != ""
	default:
		return n.latest(t, included).at >= n.latest(t, submitted, delivered, restored).at && n.latest(t, included).what != ""
	}
}

// remembers reports whether the node must still know a transaction that its host has seen since it started.
func (n *node) remembers(t *transaction) bool {
	if n.bounds.Count(bound.RememberedKeys)+n.bounds.Count(bound.RefusedKeys) > 0 {
		return false
	}
	since := n.record(t).next(n.started, submitted, delivered, restored, refused, included)
	if since != never && n.record(t).first(submitted) < n.started {
		since = n.started // It may have been in the stored outbox, and so in the log from the start.
	}
	if n.keeps() {
		return since != never && (n.holds(t) || n.run.now()-since < time.Hour)
	}
	return since != never && n.run.now()-since < 2*n.config.Retention-time.Second
}

func (n *node) inOutbox(t *transaction) bool {
	return slices.ContainsFunc(n.machine.Outbox(), func(tx []byte) bool { return bytes.Equal(tx, t.bytes) })
}

// await follows some of the host's submissions, and requires that the answer says how each has left the outbox.
func (n *node) await(t *transaction) {
	const mostAwaited = 32
	r, from := n.run, n.run.now()
	if !r.features.has(lookups) || !n.isHonest() || len(n.awaited) >= mostAwaited {
		return
	}
	n.awaited = append(n.awaited, t)
	n.inquire(t, true, func(report *host.Report) {
		i := slices.Index(n.awaited, t)
		n.awaited = slices.Delete(n.awaited, i, i+1)
		record, err := n.record(t), engine.Outcome(report)
		switch {
		case n.inOutbox(t) && record.last(never, submitted).at <= from: // A later submission has a wait of its own.
			r.failOver(Lookup, t, "%v ended a wait for %v at %v, which was still in its outbox: %v", n, t, brief(r.now()), err)
		case err == nil && !n.hasSpread(t) && record.next(from, included) == never:
			r.failOver(Lookup, t, "%v said at %v that %v was confirmed, which no other node has had", n, brief(r.now()), t)
		case errors.Is(err, engine.ErrNotSubmitted), err != nil && record.next(from, givenUp, evicted) == never:
			r.failOver(Lookup, t, "%v ended a wait for %v at %v, which it had not given up: %v", n, t, brief(r.now()), err)
		}
	})
}

// inspectOutbox runs at each whole second. Nobody may still be waiting for what has left the outbox.
func (n *node) inspectOutbox() {
	r := n.run
	if !r.features.has(keeping, lookups) {
		return
	}
	var open []*transaction
	for _, tx := range n.machine.Outbox() {
		t := r.find(tx)
		t.fresh = r.now() + time.Second // It may stay until just before the next look.
		open = append(open, t)
	}
	for _, t := range n.awaited {
		if !slices.Contains(open, t) && !n.record(t).changedAt(r.now()) {
			r.failOver(Lookup, t, "%v had left the outbox of %v by %v, but the wait for it went on", t, n, r.now())
		}
	}
}
