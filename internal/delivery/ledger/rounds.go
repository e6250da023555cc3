package ledger

import (
	"github.com/strokkur/strokkur/internal/codec/fragment"
	"github.com/strokkur/strokkur/internal/delivery/reconcile"
	"github.com/strokkur/strokkur/internal/delivery/wants"
)

// A private node always claims to have so many unconfirmed transactions.
const privateUnconfirmed = 1024

// reconciling is the ledger as reconciliation sees it.
type reconciling Ledger

// Room implements reconcile.Node.
func (r *reconciling) Room(link uint64) bool { return r.wants.HasRoom(r.links.Get(link).wants) }

// Found implements reconcile.Node.
func (r *reconciling) Found(link uint64, key *fragment.Key, how reconcile.Finding) reconcile.Fate {
	l := (*Ledger)(r)
	from := l.links.Get(link)
	if !how.Unsure {
		l.peerHolds(from, key)
	}
	born := how.Began - from.outbox.Retention() // A round lists none that is older.
	if !l.look(key).decided() {
		found := l.record(key)
		found.born = max(found.born, born)
		l.claim(found, from, wants.Claim{Rank: how.Rank, Born: l.now, Found: true, Listed: how.Last})
	} else {
		l.redate(from, key, born)
	}
	return r.Fate(key)
}

// Lacks implements reconcile.Node.
func (r *reconciling) Lacks(link uint64, key *fragment.Key) bool {
	return !(*Ledger)(r).peerHolds(r.links.Get(link), key).decided()
}

// RoomInPool implements reconcile.Node.
func (r *reconciling) RoomInPool(link uint64) bool {
	return r.wants.RoomInPool(r.links.Get(link).wants)
}

// Crowded implements reconcile.Node.
func (r *reconciling) Crowded(link uint64) bool { return r.cases.Crowded(link) }

// Unexplained implements reconcile.Node.
func (r *reconciling) Unexplained(key *fragment.Key) bool {
	l := (*Ledger)(r)
	return l.mayPullAgain(l.look(key))
}

// FoundInPool implements reconcile.Node.
func (r *reconciling) FoundInPool(link uint64, key *fragment.Key, how reconcile.Finding) {
	l := (*Ledger)(r)
	s := l.look(key)
	if s.decided() {
		return
	}
	if how.InOrder && l.mayPullAgain(s) {
		// It is pulled again just behind its parents. To wait for a guess, it would hold up all its children.
		l.pullAgain(s.record)
	}
	l.claim(l.record(key), l.links.Get(link), wants.Claim{Born: l.now, Found: true, Listed: how.Last, InOrder: how.InOrder, Pooled: true})
}

// Fate implements reconcile.Node.
func (r *reconciling) Fate(key *fragment.Key) reconcile.Fate {
	s := (*Ledger)(r).look(key)
	switch {
	case s.state == accepted:
		return reconcile.Accepted
	case s.state == judging:
		return reconcile.Unjudged
	case s.state == wanted && !s.record.want.Resting():
		return reconcile.Lacking
	}
	return reconcile.Refused
}

// Unconfirmed implements reconcile.Node.
func (r *reconciling) Unconfirmed(link uint64) int {
	switch {
	case r.policy.Private:
		return privateUnconfirmed
	case r.links.Get(link).up.GetAcknowledging():
		return 0
	}
	return r.outbox.Unconfirmed()
}

// Confirm implements reconcile.Node.
func (r *reconciling) Confirm(link uint64, key *fragment.Key, accepted bool) {
	switch own := r.records[*key]; {
	case own == nil || own.own == nil:
	case accepted:
		r.outbox.Accepted(r.now, own.own, r.links.Get(link).outbox)
	default:
		r.outbox.Refused(r.now, own.own, r.links.Get(link).outbox)
	}
}
