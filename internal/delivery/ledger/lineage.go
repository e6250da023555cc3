package ledger

import (
	"math"

	"github.com/strokkur/strokkur/internal/base/bound"
	"github.com/strokkur/strokkur/internal/base/fair"
	"github.com/strokkur/strokkur/internal/base/policy"
	"github.com/strokkur/strokkur/internal/base/ring"
	"github.com/strokkur/strokkur/internal/codec/fragment"
)

// lineage remembers which accepted transaction provides each name, so that one
// that an urgent transaction needs can travel with it.
type lineage struct {
	providers  map[uint64]*provider
	provisions ring.Queue[provision]
	// owed has the ranks of urgent transactions that needed names without a provider. The
	// host may have accepted that already, in a series whose verdicts have yet to come.
	owed map[uint64]fair.Rank
	// comebacks has an entry for a key at most while provisions has.
	comebacks map[fragment.Key]comeback
	// reranked says that the host has changed some rank, which its provider then does not show.
	reranked bool
}

type provider struct {
	key    fragment.Key
	rank   fair.Rank
	needs  []uint64
	source uint64 // the link that brought it, or zero
	// recent is its number among the ledger's recent ranks, or unnumbered for an own one, which joins them only when it leaves.
	recent int
	// offeredTo has the open links whose peers have asked for it since it got its rank.
	offeredTo []*link
}

const unnumbered = math.MaxInt

type provision struct {
	name uint64
	by   *provider
}

// inherit takes an accepted transaction, and gives its rank to those that it needs.
func (l *Ledger) inherit(accepted provider, provides []uint64) {
	l.raiseAncestors(accepted.needs, accepted.rank, 0)
	l.remember(accepted, provides)
}

// remember makes a transaction that the host has just accepted the provider of some names.
func (l *Ledger) remember(accepted provider, provides []uint64) {
	l.endComeback(&accepted.key)
	if len(provides) == 0 {
		return
	}
	if l.providers == nil {
		l.providers = map[uint64]*provider{}
	}
	p := new(accepted)
	for _, name := range provides {
		if l.policy.Bounds.Full(bound.Lineage, l.provisions.Len()) {
			l.forgetOldestProvision()
		}
		l.providers[name] = p
		l.provisions.Push(provision{name, p})
	}
}

// owe keeps a rank for whatever turns out to provide a name.
func (l *Ledger) owe(name uint64, rank fair.Rank) {
	if l.owed == nil || l.policy.Bounds.Full(bound.Lineage, len(l.owed)) {
		l.owed = map[uint64]fair.Rank{}
	}
	l.owed[name] = max(l.owed[name], rank)
}

// takeOwed returns the best rank that has been kept for some names, or zero.
func (l *Ledger) takeOwed(names []uint64) (best fair.Rank) {
	for _, name := range names {
		best = max(best, l.owed[name])
		delete(l.owed, name)
	}
	return best
}

func (l *Ledger) forgetOldestProvision() {
	old := l.provisions.Pop()
	if l.providers[old.name] == old.by {
		delete(l.providers, old.name)
	}
	if last := l.providers[old.name]; last == nil || last.key != old.by.key {
		delete(l.comebacks, old.by.key)
	}
}

// raiseAncestors takes how many have been raised so far, and returns that again.
// It goes to the oldest first, so that they leave first.
func (l *Ledger) raiseAncestors(needs []uint64, rank fair.Rank, raised int) int {
	for _, name := range needs {
		p := l.providers[name]
		if p == nil && rank >= l.ranks.Bar() {
			l.owe(name, rank)
		}
		if p == nil || l.rankOf(p) >= rank || l.policy.Bounds.Full(bound.Raised, raised) {
			continue
		}
		p.rank = rank
		p.offeredTo = nil
		raised = l.raiseAncestors(p.needs, rank, raised+1)
		l.raise(&p.key, rank, p.source)
		l.ranks.Raise(p.recent, rank) // Otherwise most of a chain would count as above the bar.
	}
	return raised
}

// rankOf looks no further than the provider, unless the host may have changed its rank.
func (l *Ledger) rankOf(p *provider) fair.Rank {
	if !l.reranked {
		return p.rank
	}
	if r := l.records[p.key]; r != nil && r.own != nil {
		return r.own.Rank
	}
	if e := l.log.Find(&p.key); e != nil && !e.Refused() {
		return e.Rank
	}
	return p.rank
}

// raise gives an accepted transaction a higher rank, wherever it waits.
func (l *Ledger) raise(key *fragment.Key, rank fair.Rank, source uint64) {
	if r := l.records[*key]; r != nil && r.own != nil {
		l.outbox.Raise(r.own, rank)
		l.raiseStem(r.own)
	}
	e := l.log.Find(key)
	if e != nil && !e.Refused() && e.Rank < rank {
		l.setRank(key, rank)
	}
	l.server.Renew(key, source)
	if e == nil || e.Age(l.now) > policy.PassedOnUntil(l.policy.Retention) {
		return // It waits on no link.
	}
	if aged := l.aged(key, source); aged != nil {
		m := l.relaying()
		m.Raised = append(m.Raised, aged)
	}
}
