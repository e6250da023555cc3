package campaign

import (
	"encoding/binary"
	"slices"
	"time"

	"github.com/strokkur/strokkur/internal/base/bound"
)

const (
	// poolTurn is how long one link's pool round may keep the node's others waiting.
	poolTurn = 30 * time.Second
	// catchUpDelay is how long a pool round may be put off while the peer is catching up on a large pool.
	catchUpDelay = 126 * time.Second
)

// debt is a transaction that a keeping node holds, and that a keeping peer's host has yet to see.
type debt struct {
	*edge
	t *transaction
}

// checkPools runs the healed network until no keeping node is owed anything. It applies after
// any load and any mishap. It fails if the debts stop shrinking for longer than any rule can delay them.
func (r *run) checkPools() {
	const step = 2 * time.Second
	debts, since := r.debts(), r.now()
	for len(debts) > 0 {
		if r.now()-since > r.poolPatience(debts, since) {
			d := debts[0]
			r.failOver(Pools, d.t, "%v holds %v, which its peer %v has not judged by %v; %d such have been left since %v",
				d.from, d.t, d.to, r.now(), len(debts), since)
			return
		}
		r.advance(step)
		left := r.debts()
		if !slices.Equal(left, debts) {
			since = r.now()
		}
		debts = left
	}
}

// poolPatience is for how long, from a time, all of some debts may stay unpaid.
func (r *run) poolPatience(debts []debt, from time.Duration) (longest time.Duration) {
	for _, n := range r.honest {
		if !slices.ContainsFunc(debts, func(d debt) bool { return d.to == n }) {
			continue
		}
		patience := grace + r.longestRetention() + r.sendTime() + time.Duration(n.peers()-1)*poolTurn
		if len(r.transactions) > largePool {
			patience += catchUpDelay
		}
		if n.retries() {
			// The pauses double, so the next is no longer than all before it and the first.
			patience += from + 2*n.config.Retention
		}
		longest = max(longest, patience)
	}
	return longest
}

// retries reports whether a keeping node may have given up a transaction after Later, to pull it again after a pause.
func (n *node) retries() bool { return n.keeps() && (n.postpones || n.stalledUntil > 0) }

func (r *run) debts() (debts []debt) {
	for _, n := range r.honest {
		for _, e := range n.edges {
			if !n.keeps() || !e.to.keeps() || !e.to.isHonest() || !e.working {
				continue
			}
			for _, t := range r.transactions {
				if e.owes(t) {
					debts = append(debts, debt{e, t})
				}
			}
		}
	}
	return debts
}

// owes is for an edge between keeping nodes.
func (e *edge) owes(t *transaction) bool {
	if !e.from.holds(t) || len(t.bytes) > e.to.config.MaxTransactionSize || e.to.hasJudged(t) {
		return false
	}
	// A full log lets the lowest ranks go, and a full table of keys pulls nothing at the ranks that it
	// has forgotten. The urgent transactions are too few for either to reach them, but a node without a validator ranks them at zero.
	overflowed := e.from.bounds.Count(bound.RetainedBytes)+e.from.bounds.Count(bound.RetainedCount) > 0
	forgot := e.to.bounds.Count(bound.RememberedKeys) > 0
	return !overflowed && !forgot || t.fee == urgentFee && !e.from.bare && (!forgot || !e.to.bare)
}

// hasJudged reports whether the host has had its last word on a transaction since the node started.
// Later is that only while it lacks the parent.
func (n *node) hasJudged(t *transaction) bool {
	if n.latest(t, submitted, delivered, restored, refused, included).what != "" {
		return true
	}
	return !n.bare && n.lacksParent(t) && n.record(t).lastCall > n.started
}

// isOld reports whether, at a time, every copy of a transaction was past every retention. A copy
// is passed on for a retention period and a quarter, may wait for one more after Later, and may come slowly.
func (r *run) isOld(t *transaction, at time.Duration) bool {
	// This peer sends what it has seen as if it were new.
	if r.features.has(hostilePeer) {
		return false
	}
	age := at - t.fresh - 5*r.longestRetention()/2
	return age > 0 && age > r.sendTime()
}

// checkAge runs as a host is given a transaction. Keeping nodes must give ordinary ones nothing old.
func (n *node) checkAge(t *transaction) {
	if n.record(t).lastCall > n.started && n.latest(t, submitted, restored, delivered, refused).what == "" {
		return // It has been waiting here since a call that was checked.
	}
	if n.isHonest() && !n.keeps() && n.run.features.has(keeping) && n.run.isOld(t, n.run.now()) {
		n.run.failOver(Pools, t, "the ordinary %v was given %v at %v, which was last fresh at %v", n, t, brief(n.run.now()), brief(t.fresh))
	}
}

// checkMemory runs as a host is given a transaction. A keeping node remembers for an hour, and so for a whole run,
// what its host has ignored or dropped. Only a fresh copy may then be judged again, unless a table has been full.
func (n *node) checkMemory(t *transaction) {
	r := n.run
	if !n.isHonest() || !n.keeps() || n.bounds.Count(bound.RefusedKeys)+n.bounds.Count(bound.RememberedKeys) > 0 {
		return
	}
	before := n.latest(t, refused, evicted, included)
	// A call that has timed out gives no verdict, and one that had begun is not recalled.
	if before.what == "" || before.at <= n.stalledUntil || r.now()-before.at <= n.callTime {
		return
	}
	if r.now()-before.at < time.Hour && r.isOld(t, before.at) {
		r.failOver(Thrift, t, "%v was given %v again at %v, though it was %s at %v", n, t, brief(r.now()), before.what, brief(before.at))
	}
}

// watchRestored adds to what checkRestoredStay looks for.
func (n *node) watchRestored(t *transaction) {
	// Peers may ask for a parent by its name, and are then offered it.
	if len(t.bytes) < markSize || n.run.features.has(parents) || !n.run.isOld(t, n.run.now()) {
		return
	}
	if n.unsent == nil {
		n.unsent = map[uint64]*transaction{}
	}
	for _, sign := range n.signs(t) {
		n.unsent[sign] = t
	}
}

// checkRestoredStay reads what a node sends in the first seconds after it has restored its pool.
// An old transaction may be listed and fetched. In a datagram or an offer, it is being broadcast.
func (n *node) checkRestoredStay(data []byte, by channel) {
	const watched = 4 * time.Second
	r := n.run
	if len(n.unsent) == 0 || r.now() > n.started+watched || by == onStream && kindOf(data) != "Offer" {
		return
	}
	for ; len(data) >= markSize; data = data[1:] {
		if t := n.unsent[binary.LittleEndian.Uint64(data)]; t != nil && t.fresh < n.started {
			r.failOver(Pools, t, "%v broadcast the restored %v at %v", n, t, brief(r.now()))
		}
	}
}
