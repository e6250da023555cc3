package ledger

import (
	"time"

	"github.com/strokkur/strokkur/internal/base/fair"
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
func (r *reconciling) Found(link uint64, key *fragment.Key, rank fair.Rank, began time.Duration, last bool) reconcile.Fate {
	l := (*Ledger)(r)
	from := l.links.Get(link)
	born := began - from.outbox.Retention() // A round lists none that is older.
	if l.peerHolds(from, key).decided() {
		l.redate(from, key, born)
	} else {
		found := l.record(key)
		found.born = max(found.born, born)
		l.claim(found, from, wants.Claim{Rank: rank, Born: l.now, Found: true, Listed: last})
	}
	return r.Fate(key)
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
