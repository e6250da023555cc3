package ledger

import (
	"slices"

	"github.com/strokkur/strokkur/internal/base/bound"
	"github.com/strokkur/strokkur/internal/base/mail"
	"github.com/strokkur/strokkur/internal/codec/fragment"
	"github.com/strokkur/strokkur/internal/delivery/host"
	"github.com/strokkur/strokkur/internal/delivery/outbox"
	"github.com/strokkur/strokkur/internal/delivery/validation"
	"github.com/strokkur/strokkur/internal/delivery/wants"
	"github.com/strokkur/strokkur/transport"
)

// The outbox outlasts a restart, but the host's pool may not. A node that keeps its pool would then hold an own transaction
// for ever, and never give it to its host. So unless the host has restored it, the node forgets it
// when it leaves the outbox, and pulls it like any other.

// hostHasSpoken is for a transaction that the host has restored, evicted or refused, and so is not to be given. It may have no record.
func (l *Ledger) hostHasSpoken(r *record) {
	if r != nil && r.own != nil {
		r.own.HostLacks = false
	}
}

// deliverIfHostLacks is for a transaction that the validator has just accepted, and would call a duplicate later. It may be no own one.
func (l *Ledger) deliverIfHostLacks(own *outbox.Entry, peer []byte) {
	if own != nil && own.HostLacks {
		own.HostLacks = false
		l.deliver(own.Bytes, peer)
	}
}

// judgeStored has the validator asked about the providers of some names that are still in the outbox, and that the host lacks.
// Their ancestors go first. It takes how many have been looked at so far, and returns that again. Like
// raiseAncestors it stops at bound.Raised, and the furthest then brings the rest when it is told Later.
func (l *Ledger) judgeStored(names []uint64, seen int) int {
	for _, name := range names {
		p := l.providers[name]
		if p == nil {
			continue
		}
		r := l.records[p.key]
		if r == nil || r.own == nil || !r.own.HostLacks || r.doubt != nil || l.policy.Bounds.Full(bound.Raised, seen) {
			continue
		}
		seen = l.judgeStored(p.needs, seen+1)
		(*publishing)(l).Doubt(r.own)
	}
	return seen
}

// keepIfWantedBack is for a stored transaction that the host has accepted in a call which outlasted its place in the outbox.
// No peer may have it any more, so the node must not wait to pull it.
func (l *Ledger) keepIfWantedBack(c *validation.Case) {
	if !l.endings.isWantedBack(&c.Key) || l.holds(l.log.Find(&c.Key)) {
		return
	}
	l.restoreOne(&fragment.Transaction{Key: c.Key, Rank: c.Rank, Bytes: c.Bytes}, &mail.Names{WaitsFor: c.Needs, Provides: c.Provides})
	l.deliver(c.Bytes, new(transport.ID)[:])
	l.endings.note(&c.Key, host.Accepted)
}

// hostMayBeTaking reports whether an own transaction that the host lacks has come from a peer, and is in a call of the validator.
// That call's verdict must count, since the host would call it a duplicate in the next.
func (r *record) hostMayBeTaking() bool {
	return r.own != nil && r.own.HostLacks && r.trial != nil && !r.trial.Idle()
}

// wantBack is for an own transaction that the host lacks, as it leaves the outbox.
func (l *Ledger) wantBack(r *record) {
	e := r.own
	r.before = nil // Only the log has had it, so it needs a verdict and not just its bytes.
	if logged := l.log.Find(&e.Key); logged != nil && !logged.Refused() {
		// After a late confirmation its peers must retain it afresh, and only what is in the log can be announced.
		l.announceNow(e.Key)
		if position, found := l.log.Position(&e.Key); found {
			l.rounds.Evicting(l.now, position)
		}
		l.log.Forget(&e.Key)
	}
	for _, k := range l.links.All {
		if k.seat != 0 && slices.Contains(e.Witnesses[:], k.seat) {
			l.claim(r, k, wants.Claim{Rank: e.Rank, Born: l.now})
		}
	}
	l.rounds.CompareWhole(l.now) // Other keeping peers may hold it too, and their rounds have passed it.
	l.pullSoon()
}
