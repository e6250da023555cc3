package ledger

import (
	"slices"
	"time"

	"github.com/strokkur/strokkur/internal/base/bound"
	"github.com/strokkur/strokkur/internal/base/policy"
	"github.com/strokkur/strokkur/internal/codec/fragment"
	"github.com/strokkur/strokkur/internal/codec/wire"
	"github.com/strokkur/strokkur/internal/delivery/txlog"
	"github.com/strokkur/strokkur/internal/delivery/validation"
	"github.com/strokkur/strokkur/internal/delivery/wants"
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
		l.wantEvictedParents(c)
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

// wantEvictedParents is for a node that keeps its pool. Its host now waits for what it has evicted, which any
// keeping peer may still hold. Nothing else would bring that, since the node remembers the eviction.
func (l *Ledger) wantEvictedParents(c *validation.Case) {
	for _, name := range c.Lacks() {
		p := l.providers[name]
		if p == nil {
			continue
		}
		came := l.cameFor(p, c)
		if !l.evictedBefore(p, came) {
			continue
		}
		for _, k := range l.links.All {
			if k.up.GetKeeping() {
				r := l.record(&p.key)
				r.neededAt = max(r.neededAt, came)
				l.claim(r, k, wants.Claim{Rank: c.Rank, Born: l.now})
			}
		}
	}
}

// noteOvertaken is for an acceptance that its eviction may have overtaken, as when a later call
// of its series made room. The host has had it all the same, and a child may need its names.
func (l *Ledger) noteOvertaken(c *validation.Case) {
	e := l.log.Find(&c.Key)
	if !l.policy.KeepUntilEvicted || e == nil || e.Story.End != txlog.Evicted {
		return
	}
	e.Had(l.now)
	l.remember(provider{key: c.Key, rank: c.Rank, needs: c.Needs, source: c.Link, recent: unnumbered, returned: c.BroughtBack}, c.Provides)
}

// cameFor is when a child counts as having come, for one of its parents. A parent is brought back only if the host
// last accepted it before that time. So a host that cannot hold both is not given the parent over and over.
func (l *Ledger) cameFor(p *provider, child *validation.Case) time.Duration {
	if !p.returned && l.log.Find(&p.key) != nil {
		return child.Arrived()
	}
	// The child may have been given up and pulled again, so its age counts, or that of the descendant that has brought it back.
	if r := l.records[child.Key]; r != nil && r.neededAt != 0 {
		return max(child.Born, r.neededAt)
	}
	return child.Born
}

// evictedBefore reports whether the host has evicted a parent, and has not had it since a child came. If it has, it would only evict it again.
func (l *Ledger) evictedBefore(p *provider, came time.Duration) bool {
	e := l.log.Find(&p.key)
	if e == nil {
		// The name may outlast the memory of the eviction. An own one may have yet to enter the log.
		r := l.records[p.key]
		return r == nil || r.own == nil
	}
	return e.Story.End == txlog.Evicted && l.now-e.Known(l.now) < came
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
