package campaign

import (
	"slices"
	"time"

	"github.com/strokkur/strokkur/internal/base/bound"
)

// grace is how long a link with room to spare may take over a transaction. It
// covers a round of reconciliation with each of a few peers, or the longest
// back-off after Later, and then a fetch.
const grace = 13 * time.Second

// checkDelivery holds Delivery and NoIdling. It asks them of each link and not
// of the whole network: a path delivers if each of its links does, and a single
// link's excuses can be measured.
func (r *run) checkDelivery() {
	for _, t := range r.transactions {
		if t.junk || len(t.submissions) == 0 {
			continue
		}
		r.checkFirstHop(t)
		for _, n := range r.honest {
			for _, peer := range r.honest {
				r.edge(n, peer).checkHop(t)
			}
		}
		for _, again := range t.submissions[1:] {
			r.checkResubmission(t, again)
		}
	}
}

// checkFirstHop applies under any load and after any mishap, since the outbox is
// on disk: a transaction leaves it only if a peer has it, or the host knows.
func (r *run) checkFirstHop(t *transaction) {
	origin := t.submissions[0].origin
	if !origin.isUp() || origin.machine.Engine.Status().OutboxCount > 0 {
		return // It may still be there, which is for Rest to judge.
	}
	if t.heirloom || origin.record(t).first(givenUp, evicted, included) != never {
		return
	}
	for _, n := range r.nodes {
		had := n.record(t).valid || n.record(t).first(delivered, submitted) != never
		if had && n != origin {
			return
		}
	}
	r.failOver(Delivery, t, "%v let go of %v, which no other node has had, and did not tell its host", origin, t)
}

// checkHop requires a verdict from the receiver by the end of the first period of
// grace in which the sender held the transaction, the receiver could judge it,
// and the link had room to spare. Overload thus excuses a loss only if it lasted
// until the transaction expired, or may have filled a log.
func (e *edge) checkHop(t *transaction) {
	from, until := e.holding(t)
	from = max(from, e.to.wants(t))
	settled := e.to.record(t).first(submitted, delivered, refused, included)
	for ; from+grace <= min(until, settled); from += time.Second {
		if !e.spare(from, from+grace) {
			continue
		}
		if e.from.logMayOverflow(t.submissions[0].at, from+grace) || e.to.logMayOverflow(from, from+grace) {
			return
		}
		if settled != never && e.from == t.submissions[0].origin && e.from.bounds.Count(bound.Questions) > 0 {
			return // Own transactions wait while their questions have no place, however idle the link.
		}
		if e.to.bounds.Count(bound.Claims) > 0 && min(settled, e.from.run.now()) <= from+grace+e.retention()/3 {
			return // A claim that found no room is left to a round, which docs/limits.md puts off for so long.
		}
		if origin := t.submissions[0].origin; origin.keeps() && origin.record(t).first(givenUp) < from && !e.to.keeps() {
			return // Its origin has given it up, so only pool rounds may have brought it.
		}
		if settled != never && e.to.guesses && e.to.record(t).first(postponed) < from {
			return // It has come, and waits for a blind retry. WaitsFor's comment says how slow those are.
		}
		property, outcome := NoIdling, "came only later"
		if settled == never {
			property, outcome = Delivery, "never came"
		}
		e.from.run.failOver(property, t, "%v held %v, and its link to %v had room to spare from %v to %v, but it %s",
			e.from, t, e.to, brief(from), brief(from+grace), outcome)
		return
	}
}

// sameSubmission is the most that docs/protocol.md allows between two that count as one.
const sameSubmission = 2 * time.Second

// checkResubmission requires that a transaction that is submitted again is judged
// afresh by every node that lacks it, even behind nodes that have long had it. Those
// deliver nothing, so no single hop can be timed, and the whole path must have room.
func (r *run) checkResubmission(t *transaction, s submission) {
	until := s.at + grace + grace/2
	if until > s.at+r.retention || t.parent != nil || s.origin.config.Private {
		return
	}
	// One that follows another so soon counts as the same.
	same := sameSubmission
	if s.origin.record(t).last(s.at-time.Millisecond, submitted, delivered).at < s.origin.lastUpset || !s.origin.record(t).pooledAt(s.at-time.Millisecond) {
		same += r.retention / 2 // Its origin may not have heard of the other, and nor may its peers.
	}
	// If its origin has never had it, a node must infer the resubmission from a push, and one that refuses it pushes none.
	isRefusing := func(n *node) bool { return n.record(t).next(s.at, refused) <= until }
	if s.origin.record(t).first(submitted, delivered, restored) == s.at && slices.ContainsFunc(r.honest, isRefusing) {
		return
	}
	if slices.ContainsFunc(t.submissions, func(other submission) bool { return other.at < s.at && s.at-other.at <= same }) {
		return
	}
	// Resubmissions past these bounds are not announced or passed on.
	if r.reached(bound.Resubmissions) || r.reached(bound.ResubmittedKeys) {
		return
	}
	reached := map[*node]bool{s.origin: true}
	for queue := []*node{s.origin}; len(queue) > 0; queue = queue[1:] {
		n := queue[0]
		if n.record(t).next(s.at, evicted, included, refused, givenUp) <= until || n.logMayOverflow(s.at, until) {
			continue
		}
		if n.bounds.Count(bound.WaitingKeys) > 0 {
			continue // It has left offers to reconciliation, which passes no resubmission on.
		}
		for _, peer := range r.honest {
			if reached[peer] || peer.wants(t) == never || !r.edge(n, peer).spare(s.at, until) {
				continue
			}
			record := peer.record(t)
			if !record.pooledAt(s.at) && record.next(s.at, submitted, delivered, refused, included) == never {
				r.failOver(Delivery, t, "%v submitted %v again at %v, but %v, which lacked it, was never asked",
					s.origin, t, brief(s.at), peer)
				return
			}
			reached[peer] = true
			queue = append(queue, peer)
		}
	}
}

func (r *run) firstDelivery(t *transaction) time.Duration {
	earliest := never
	for _, n := range r.honest {
		earliest = min(earliest, n.record(t).first(delivered))
	}
	return earliest
}

// memory is for how long the node remembers a key that it logged at a time: two
// retention periods, of its own or of a peer that it then had, whichever are longer.
func (n *node) memory(at time.Duration) time.Duration {
	longest := n.config.Retention
	for _, e := range n.edges {
		if e.open(at, at) {
			longest = max(longest, e.to.config.Retention)
		}
	}
	return 2 * longest
}

// checkOnce runs before each delivery is recorded.
func (n *node) checkOnce(t *transaction) {
	r := n.run
	// A host that has evicted it wants it again, and a node that has restarted knows only what was restored.
	before := n.latest(t, delivered, restored, evicted, included)
	if !n.isHonest() || before.what != delivered && before.what != restored {
		return
	}
	// A keeping node with a full table still pulls nothing old that it may have forgotten.
	if n.bounds.Count(bound.RememberedKeys) > 0 && (!n.keeps() || !r.isOld(t, r.now())) {
		return
	}
	// Once a key is forgotten, a copy is young
	// enough only if a host submitted it again, or a mishap kept its origin from
	// hearing that it had arrived, or it came by a stem, which carries no age.
	first := t.submissions[0]
	renewed := len(t.submissions) > 1 || first.origin.lastUpset >= first.at || first.origin.config.Private
	// An age also starts again if no peer confirms for a retention period.
	renewed = renewed || r.firstDelivery(t) >= first.at+r.retention-time.Second
	renewed = renewed || first.origin.floodsUplink()
	// An ordinary node's peers take what it restores for new.
	renewed = renewed || t.revived
	if renewed && !n.keeps() && r.now()-before.at >= n.memory(before.at)-time.Second {
		return
	}
	r.failOver(Once, t, "%v delivered %v again at %v", n, t, brief(r.now()))
}
