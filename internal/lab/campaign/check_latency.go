package campaign

import (
	"slices"
	"time"

	"github.com/strokkur/strokkur/internal/base/bound"
	"github.com/strokkur/strokkur/internal/base/policy"
)

// checkPriority requires that an urgent transaction crosses an open link within
// that link's allowance, however busy the link and the validator are. Urgent ones
// are too few and short to delay each other.
//
// A lost packet or a failed route can leave one to reconciliation, so some may be
// late. Those with a parent are counted apart, lest the others hide them.
func (r *run) checkPriority() {
	for _, n := range r.honest {
		n.checkUrgent(func(t *transaction) bool { return t.parent == nil })
		n.checkUrgent(func(t *transaction) bool { return t.parent != nil })
	}
}

func (n *node) checkUrgent(counts func(*transaction) bool) {
	var due int
	var late []*transaction
	for _, t := range n.run.transactions {
		if t.fee != urgentFee || !counts(t) || len(t.submissions) == 0 {
			continue
		}
		deadline := n.deadline(t)
		if deadline == never {
			continue
		}
		due++
		if n.record(t).first(submitted, delivered) > deadline {
			late = append(late, t)
		}
	}
	if len(late) >= 3 && 4*len(late) > due {
		n.run.failOver(Priority, late[0], "%d of %d urgent transactions were late at %v; the first is %v, due by %v",
			len(late), due, n, late[0], brief(n.deadline(late[0])))
	}
}

// deadline is when the node must have an urgent transaction, or never.
func (n *node) deadline(t *transaction) time.Duration {
	// The node may pull it from any holder, so the slowest of its links sets the allowance.
	var allowance time.Duration
	for _, peer := range n.run.honest {
		if e := n.run.edge(peer, n); e.carried > 0 {
			allowance = max(allowance, e.allowance())
		}
	}
	if t.parent != nil {
		allowance *= 2
	}
	deadline := never
	for _, peer := range n.run.honest {
		e := n.run.edge(peer, n)
		from, until := e.holding(t)
		due := from + allowance
		if due <= until && e.open(from-time.Second, due) && e.canHurry(t, due) && !n.mayTakeForForgotten(t, due) {
			deadline = min(deadline, due)
		}
	}
	return deadline
}

// mayTakeForForgotten reports whether, at a time, the node may be unable to tell a transaction from one
// that it has delivered. That takes a full table, which has lost keys of up to twice the transaction's age.
func (n *node) mayTakeForForgotten(t *transaction, at time.Duration) bool {
	if n.bounds.Count(bound.RememberedKeys) == 0 {
		return false
	}
	age := at - t.submissions[0].at
	var logged int
	for _, other := range n.run.transactions {
		if n.record(other).next(at-2*age, submitted, delivered, restored) <= at {
			logged++
		}
	}
	// A full table forgets an eighth of its keys at once.
	return logged > n.bounds.Of(bound.RememberedKeys)*7/8
}

// canHurry reports whether both ends know an urgent transaction's rank, and can
// raise its parent, up to a time.
func (e *edge) canHurry(t *transaction, until time.Duration) bool {
	if e.from.bare || e.from.floodsUplink() {
		return false
	}
	// Urgent ones do delay each other where the copies of one take the sender's uplink over a second.
	if float64(e.from.peers()*len(t.bytes)) > e.from.sendRate() {
		return false
	}
	// A link drops the repairs past its bound, which may have shrunk below one transaction's fragments and their headers.
	if e.from.bounds.Count(bound.RepairBytes) > 0 && e.from.bounds.Of(bound.RepairBytes) < 2*len(t.bytes) {
		return false
	}
	// A stem has no rank, so those that wait for a slow validator at its end come out together.
	if t.origin.config.Private && e.to.callTime > 0 {
		return false
	}
	if t.parent == nil {
		return true
	}
	_, parentUntil := e.holding(t.parent)
	return parentUntil != never && parentUntil >= until &&
		!e.from.guesses && !e.to.guesses &&
		e.from.bounds.Count(bound.Lineage) == 0 && !e.from.logMayOverflow(t.parent.at, until)
}

// allowance is a few times what an idle link takes, and then what the transaction
// cannot overtake: a call that has begun, and bytes that have left the scheduler.
func (e *edge) allowance() time.Duration {
	const (
		batching = time.Second
		// A pacer lets a chunk through whole. A transport holds its own queue beside the link's window.
		paced, handedOver = 16 << 10, 2 * policy.LinkWindow
	)
	queued := paced/bytesPerSecond(e.from.config.MaxUpload) + handedOver/min(e.rate(), bytesPerSecond(e.from.uplink))
	return batching + 4*(e.roundTrip()+e.to.callTime) + time.Duration(queued*float64(time.Second))
}

// checkIsolation compares the run with its twin, which lacks only the intruders.
// It applies where the twin is calm and has room. Otherwise chance decides who
// waits, and any further peer rightly takes a share of what is scarce.
func (r *run) checkIsolation() {
	restless := []Feature{overload, bursts, long, giants, partitions, restarts, churn, panics, syncing, hangs, discovery}
	if !r.features.has(intruders...) || r.features.has(restless...) {
		return
	}
	twin := play(Scenario{Seed: r.seed, Features: r.features.Without(intruders...)})
	if len(twin.breaches) > 0 || slices.ContainsFunc(twin.honest, (*node).filledUplink) {
		return
	}
	with, without := r.latencies(twin)
	if len(without) < 20 || quantile(without, 0.9) > time.Second {
		return
	}
	// An intruder may win a route and then fail it, which costs a few transactions
	// their fast path. One that takes no transactions cannot even do that.
	share, slack := 0.8, 2*time.Second
	if !r.features.has(hostilePeer, junkPeer, slowPeer, ageingPeer, private, loss) {
		share, slack = 0.5, 30*time.Millisecond
	}
	if quantile(with, share) > 2*quantile(without, share)+slack {
		r.fail(Isolation, "%.0f%% of deliveries took up to %v, and without the intruders up to %v",
			100*share, brief(min(quantile(with, share), r.now())), brief(quantile(without, share)))
	}
}

// latencies lists, in both runs, those of the deliveries that the twin made and
// that no host's whim can prevent. The intruders' transactions are numbered last.
func (r *run) latencies(twin *run) (with, without []time.Duration) {
	for i, t := range twin.transactions {
		// A stem that meets an intruder is rightly tried again only after seconds.
		if !t.plain() || t.origin.config.Private {
			continue
		}
		if len(t.submissions) != 1 || len(r.transactions[i].submissions) != 1 {
			continue
		}
		for j, n := range twin.honest {
			if at := n.record(t).first(delivered); at != never {
				without = append(without, at-t.at)
				with = append(with, r.honest[j].record(t).first(delivered)-t.at)
			}
		}
	}
	slices.Sort(with)
	slices.Sort(without)
	return with, without
}

func quantile(sorted []time.Duration, share float64) time.Duration {
	return sorted[int(share*float64(len(sorted)))]
}

// plain reports whether every honest host accepts the transaction at once, and keeps it.
func (t *transaction) plain() bool {
	return t.parent == nil && t.replacedBy == nil && t.flavour == 0 && t.stay == 0 && !t.junk && !t.heirloom && t.mined == 0
}
