package ledger

import (
	"slices"
	"time"

	"github.com/strokkur/strokkur/internal/base/bound"
	"github.com/strokkur/strokkur/internal/base/policy"
	"github.com/strokkur/strokkur/internal/codec/fragment"
	"github.com/strokkur/strokkur/internal/codec/wire"
	"github.com/strokkur/strokkur/internal/delivery/validation"
	"github.com/strokkur/strokkur/internal/peers/conduct"
	"github.com/strokkur/strokkur/messages"
)

// A peer that has accepted a transaction has its parents too. So when an urgent transaction waits for
// a name, the node asks its holders in turn what provides that, and pulls it at the holder's rank.
// Any other waits for its parents to come in their turn: on a full link, most children overtake theirs.

const (
	// A parent that is merely a moment behind its child comes within parentPatience.
	parentPatience = 50 * time.Millisecond
	// Requests gather for parentInterval.
	parentInterval = 10 * time.Millisecond
)

// orphan is a case that has been told Later with names, and when to ask for those.
type orphan struct {
	*validation.Case
	due   time.Duration
	asked int // holders so far
}

// askForParents returns when to call it again, or zero.
func (l *Ledger) askForParents() time.Duration {
	due := (l.now + parentPatience).Truncate(parentInterval)
	for _, c := range l.cases.TakeOrphans() {
		l.bringBackParents(c)
		if c.BestRank() >= l.ranks.Bar() {
			l.orphans.Push(orphan{Case: c, due: due})
		}
	}
	if l.orphans.Len() > 0 && l.now >= l.orphans.At(0).due {
		l.sendParentRequests(due)
	}
	if l.orphans.Len() == 0 {
		return 0
	}
	return l.orphans.At(0).due
}

// sendParentRequests asks one holder of each orphan that is due. That one may know no names, or keep silent, so the next has its turn at nextDue.
func (l *Ledger) sendParentRequests(nextDue time.Duration) {
	for l.orphans.Len() > 0 && l.now >= l.orphans.At(0).due {
		o := l.orphans.Pop()
		if k := l.links.Get(o.NextHolder()); k != nil && k.up.GetAcknowledging() {
			k.lacking = append(k.lacking, o.Lacks()...)
		}
		o.asked++
		if len(o.Lacks()) > 0 && o.asked < o.Holders() {
			o.due = nextDue
			l.orphans.Push(o)
		}
	}
	for _, k := range l.links.All {
		slices.Sort(k.lacking)
		for names := range slices.Chunk(slices.Compact(k.lacking), policy.MaxParentNames) {
			l.Say(k.number, wire.ParentRequest(names))
		}
		k.lacking = nil
	}
}

func (l *Ledger) offerParents(from *link, m *messages.ParentRequest) *conduct.Offence {
	if len(m.GetNames()) > policy.MaxParentNames {
		return conduct.Offend(messages.Offence_OFFENCE_RECONCILE_ABUSE, "asked for the parents of too many names")
	}
	l.answerWithOffers(from, l.ancestors(from, m.GetNames()))
	return nil
}

// ancestors returns the providers of some names, and as many of theirs as the bound allows. The furthest
// comes first. A link is offered each once at one rank, since all the waiting children of a long chain lead to the same.
func (l *Ledger) ancestors(to *link, names []uint64) (keys []fragment.Key) {
	most := min(len(names)*l.policy.Bounds.Of(bound.OfferedAncestors), policy.MaxOfferKeys)
	for pending := slices.Clone(names); len(pending) > 0; pending = pending[1:] {
		p := l.providers[pending[0]]
		if p == nil || slices.Contains(p.offeredTo, to) {
			continue
		}
		if l.policy.Bounds.Reached(bound.OfferedAncestors, len(keys) == most) {
			break
		}
		p.offeredTo = append(l.stillOpen(p.offeredTo), to)
		keys = append(keys, p.key)
		pending = append(pending, p.needs...)
	}
	slices.Reverse(keys)
	return keys
}
