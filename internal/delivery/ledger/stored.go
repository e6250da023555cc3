package ledger

import (
	"slices"
	"time"

	"github.com/strokkur/strokkur/internal/codec/fragment"
	"github.com/strokkur/strokkur/internal/delivery/host"
	"github.com/strokkur/strokkur/internal/delivery/outbox"
	"github.com/strokkur/strokkur/internal/delivery/validation"
)

// The outbox outlasts a restart, but the host's pool may not. A node that keeps its pool would then hold an own transaction
// for ever, and never give it to its host. So unless the host has restored it, it comes back as if from a peer that confirmed it.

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

// hostMayBeTaking reports whether an own transaction that the host lacks has come from a peer, and is in a call of the validator.
// That call's verdict must count, since the host would call it a duplicate in the next.
func (r *record) hostMayBeTaking() bool {
	return r.own != nil && r.own.HostLacks && r.trial != nil && !r.trial.Idle()
}

// handBack is for an own transaction that the host lacks, as it leaves the outbox.
func (l *Ledger) handBack(r *record) {
	e := r.own
	r.before = nil // Only the log has had it, so it needs a verdict and not just its bytes.
	born := l.now
	if logged := l.log.Find(&e.Key); logged != nil && !logged.Refused() {
		born -= logged.Age(l.now)
		if position, found := l.log.Position(&e.Key); found {
			l.rounds.Evicting(l.now, position)
		}
		l.log.Forget(&e.Key)
	}
	if e.Witnesses[0] == 0 {
		l.rounds.CompareWhole(l.now) // Some peer may have it all the same.
		l.pullSoon()
		return
	}
	tx := fragment.Transaction{Key: e.Key, Rank: e.Rank, Bytes: e.Bytes}
	l.handedBack.Push(handedBack{Transaction: tx, born: born, witnesses: e.Witnesses})
}

// handedBack is a stored transaction that has left the outbox, and waits for room at the validator.
// No peer may hold it any more, so the validator must not drop it for want of room.
type handedBack struct {
	fragment.Transaction
	born      time.Duration
	witnesses [2]uint16
}

// takeHandedBack waits until the outbox has done with them. Each comes by the link of a peer that confirmed it, or else by any.
func (l *Ledger) takeHandedBack() {
	for l.handedBack.Len() > 0 && len(l.links.All) > 0 {
		witnesses := l.handedBack.At(0).witnesses
		witness := slices.IndexFunc(l.links.All, func(k *link) bool { return slices.Contains(witnesses[:], k.seat) })
		from := l.links.All[max(witness, 0)]
		if room, _ := l.cases.Room(from.number); room <= 0 {
			return
		}
		back := l.handedBack.Pop()
		if r := l.records[back.Key]; r != nil && r.own != nil {
			continue // The host has submitted it again meanwhile.
		}
		l.arrive(&validation.Arrival{Transaction: back.Transaction, Link: from.number, Born: back.born, Way: host.Pulled, Pulled: true, Blameless: true})
	}
}
