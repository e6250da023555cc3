package campaign

import (
	"math/bits"
	"slices"
	"time"

	"github.com/strokkur/strokkur/internal/base/bound"
	"github.com/strokkur/strokkur/testkit"
)

const (
	// idleRate is the most bytes per second that an idle link brings, headers included.
	idleRate = 400
	// longestWhole is the size of the longest transaction that is fetched whole.
	longestWhole = 32 << 10
	// beaconRate is what docs/limits.md lets an honest link pass on of unused labels, in bytes per second.
	beaconRate = 16 * 80
	// restSpan is for how long a network at rest is watched.
	restSpan = 8 * time.Second
)

// checkRest runs the healed network until it is at rest. It always applies: no
// host submits any more, the intruders are gone, and every origin has a peer.
func (r *run) checkRest() {
	deadline := r.now() + r.drainTime()
	for r.now() < deadline && (r.unconfirmed() != nil || r.unlinked() != nil) {
		r.advance(time.Second)
	}
	if e := r.unlinked(); e != nil {
		r.fail(Links, "%v has no link to %v, %v after the last mishap", e.from, e.to, brief(r.now()-r.healed))
		return
	}
	if n := r.unconfirmed(); n != nil {
		r.fail(Rest, "%v still has %d transactions in its outbox, %v after the load",
			n, n.machine.Engine.Status().OutboxCount, brief(r.now()-r.healed))
		return
	}

	r.checkPools()

	// With no origin left, the last copy is too old after one and a quarter retention
	// periods, and may wait for one more after Later. One that was asked for in time
	// is taken however slowly it comes.
	emptied := r.now()
	deadline = emptied + 5*r.longestRetention()/2 + r.sendTime() + restSpan
	if slices.ContainsFunc(r.honest, (*node).retries) {
		deadline *= 4 // By then the pauses between retries have doubled twice, and leave the network at rest.
	}
	// The checks of delivery need to see the last transactions' whole grace.
	r.advance(max(0, r.healed+grace+grace/2-restSpan-emptied))
	for {
		from := r.now()
		r.advance(restSpan)
		busy := r.busyEdge(from)
		switch {
		case r.lastWork < from && busy == nil:
			return
		case from < deadline+max(0, r.lastCatchUp-emptied): // What a full log still holds is not owed, but it does come.
		case busy == nil:
			r.fail(Rest, "hosts still get transactions at %v, though all outboxes were empty at %v", brief(r.lastWork), emptied)
			return
		default:
			r.fail(Rest, "%v still sends %v over %d bytes a second at %v, though all outboxes were empty at %v",
				busy.from, busy.to, idleRate, r.now(), emptied)
			return
		}
	}
}

// drainTime is ample for an outbox to empty. A refused transaction is offered for
// four retention periods, in each of which a peer may postpone it for one more.
// A node also waits for lost peers, and backs off from dialling them.
func (r *run) drainTime() time.Duration {
	return 10*r.longestRetention() + 2*time.Minute + 4*r.sendTime()
}

// sendTime is how long the whole load takes at the narrowest link and the slowest validator.
func (r *run) sendTime() time.Duration {
	bytes := 0
	for _, t := range r.transactions {
		bytes += len(t.bytes) + transactionOverhead
	}
	seconds := float64(bytes)/r.narrowest() + float64(len(r.transactions))/r.slowest()
	return time.Duration(seconds) * time.Second
}

// unconfirmed returns an honest node whose outbox is not empty, or nil.
func (r *run) unconfirmed() *node {
	for _, n := range r.honest {
		if n.isUp() && n.machine.Engine.Status().OutboxCount > 0 {
			return n
		}
	}
	return nil
}

// unlinked returns a configured link between honest nodes that is down, or nil.
func (r *run) unlinked() *edge {
	for _, n := range r.honest {
		for _, peer := range n.dials {
			if peer.isHonest() && !r.edge(n, peer).working {
				return r.edge(n, peer)
			}
		}
	}
	return nil
}

// busyEdge returns one that has carried more than an idle link since a time, or nil.
func (r *run) busyEdge(since time.Duration) *edge {
	first, last := seconds(since, r.now())
	for _, n := range r.honest {
		i := slices.IndexFunc(n.edges, func(e *edge) bool {
			return e.history[last].carried-e.history[first].carried > idleRate*(last-first)
		})
		if i >= 0 {
			return n.edges[i]
		}
	}
	return nil
}

const (
	// transactionOverhead is about what a lone transaction takes in names, keys and headers.
	transactionOverhead = 200
	// bytesPerByte is the most that a node may receive for each byte of its work.
	bytesPerByte = 4
	// A transaction may take callsPerVerdict for each final verdict, and
	// callsPerWait for each retention period that it may have waited.
	callsPerVerdict, callsPerWait = 2, 20
)

// checkThrift applies to every honest node, and counts what honest peers sent it.
// Its work is one copy for each submission and each further verdict of its host.
// A mishap may cost it all that is retained again.
func (r *run) checkThrift() {
	for _, n := range r.honest {
		n.checkBytes()
		// Without names a node must guess, and one acceptance can rightly cost a call for all that wait.
		if !n.guesses {
			n.checkCalls()
		}
	}
	// These could delay a verdict on what had left in time.
	if r.lastMishap > 0 || r.features.has(slowHosts) || r.features.has(intruders...) {
		return
	}
	for _, t := range r.transactions {
		r.checkEviction(t)
	}
}

// checkEviction requires that a transaction which only its origin has had stops
// leaving once it is evicted. A stem may be anywhere by then, so private ones are exempt.
func (r *run) checkEviction(t *transaction) {
	evictedAt := t.origin.record(t).first(evicted, included)
	if evictedAt == never || t.heirloom || len(t.submissions) != 1 || t.submissions[0].origin != t.origin || t.origin.config.Private {
		return
	}
	arrived, allowance := never, time.Duration(0)
	for _, peer := range r.honest {
		if peer != t.origin {
			arrived = min(arrived, peer.record(t).first(delivered, postponed, refused))
			allowance = max(allowance, r.edge(t.origin, peer).allowance())
		}
	}
	// An answer to a fetch is not recalled, and each peer may have been promised one.
	answers := float64(t.origin.peers()*min(len(t.bytes), longestWhole)) / t.origin.sendRate()
	if arrived != never && arrived > evictedAt+2*allowance+time.Duration(answers*float64(time.Second)) {
		r.failOver(Thrift, t, "%v went on sending %v after it was evicted", t.origin, t)
	}
}

func (n *node) checkBytes() {
	r := n.run
	work := 0
	for _, t := range r.transactions {
		copies := max(len(t.submissions), n.record(t).count(delivered, refused))
		// A wait that runs out counts as Ignore, so the origin's next question has it fetched again.
		copies += n.record(t).lapses
		if n.bounds.Count(bound.PostponedBytes) > 0 {
			copies++ // What had no room is pulled again a few times in a retention period.
		}
		if n.bounds.Count(bound.PostponedBytes) > 0 && n.bounds.Count(bound.Claims) > 0 {
			// With room for neither its bytes nor its key, it is new each time that its origin asks.
			copies += n.record(t).count(postponed)
		}
		if t.origin.config.Private {
			copies += len(t.submissions) // It may pass by on a stem first.
		}
		work += copies * (len(t.bytes) + transactionOverhead)
	}
	received, links := 0, 0
	for _, peer := range r.honest {
		if carried := r.edge(peer, n).carried; carried > 0 {
			received += carried
			links++
		}
	}
	rate := idleRate
	if slices.ContainsFunc(r.nodes, func(other *node) bool { return other.fault == testkit.MintingLabels }) {
		rate += beaconRate
	}
	allowed := (bytesPerByte+n.upsets)*work + links*rate*int(r.now()/time.Second)
	if received > allowed {
		r.fail(Thrift, "%v received %d bytes for %d bytes of work, and may have %d", n, received, work, allowed)
	}
}

func (n *node) checkCalls() {
	// An origin offers a transaction for up to so many retention periods.
	periods := 4
	if n.retries() {
		periods += bits.Len(uint(n.run.now() / n.config.Retention)) // Each pause is twice the last.
	}
	calls, allowed := 0, 0
	for _, t := range n.run.transactions {
		record := n.record(t)
		calls += record.calls
		allowed += callsPerVerdict * (len(t.submissions) + record.count(delivered, refused))
		allowed += callsPerWait * periods * record.count(postponed)
	}
	if calls > allowed {
		n.run.fail(Thrift, "%v called its validator %d times, and may %d times", n, calls, allowed)
	}
}
