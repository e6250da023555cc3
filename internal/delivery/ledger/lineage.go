package ledger

import (
	"slices"

	"github.com/strokkur/strokkur/internal/base/fair"
	"github.com/strokkur/strokkur/internal/base/ring"
	"github.com/strokkur/strokkur/internal/codec/fragment"
)

// So many provided names are remembered, and one transaction raises so many others.
const maxLineage, maxRaised = 1 << 16, 1024

// lineage remembers which accepted transaction provides each name, so that one
// that an urgent transaction needs can travel with it.
type lineage struct {
	providers map[uint64]*provider
	order     ring.Queue[provision]
}

type provider struct {
	key    fragment.Key
	rank   fair.Rank
	needs  []uint64
	source uint64 // the link that brought it, or zero
	resent bool
}

type provision struct {
	name uint64
	by   *provider
}

// inherit takes an accepted transaction, and gives its rank to those that it needs.
func (l *Ledger) inherit(tx *fragment.Transaction, source uint64, needs, provides []uint64) {
	l.raise(needs, tx.Rank, new(maxRaised))
	if len(provides) == 0 {
		return
	}
	g, p := &l.lineage, &provider{key: tx.Key, rank: tx.Rank, needs: needs, source: source}
	if g.providers == nil {
		g.providers = map[uint64]*provider{}
	}
	for _, name := range provides {
		if g.order.Len() == maxLineage {
			if old := g.order.Pop(); g.providers[old.name] == old.by {
				delete(g.providers, old.name)
			}
		}
		g.providers[name] = p
		g.order.Push(provision{name, p})
	}
}

// raise goes to the ancestors first, so that they leave first.
func (l *Ledger) raise(needs []uint64, rank fair.Rank, left *int) {
	for _, name := range needs {
		p := l.lineage.providers[name]
		if p == nil || p.rank >= rank || *left == 0 {
			continue
		}
		bar := l.ranks.Bar()
		madeUrgent := rank >= bar && (bar == 0 || p.rank < bar)
		p.rank, *left = rank, *left-1
		l.raise(p.needs, rank, left)
		l.outbox.Raise(&p.key, rank)
		if position, known := l.archive.Find(&p.key); known {
			l.archive.At(position).Rank = rank
			l.resend(p, position, madeUrgent)
		}
	}
}

// resend is for a raised transaction that a full link may have shed. A peer fetches
// what it is offered in turn, behind all that it lacks, so one that has become
// urgent is relayed afresh too: once, and only while it is young.
func (l *Ledger) resend(p *provider, position uint64, madeUrgent bool) {
	bytes, tag := l.archive.Transaction(position)
	if bytes == nil || !slices.ContainsFunc(l.links.All, func(k *link) bool { return k.rounds.Full }) {
		return
	}
	l.relayAged(&fragment.Transaction{Key: p.key, Tag: tag, Rank: p.rank, Bytes: bytes}, p.source)
	if madeUrgent && !p.resent && l.archive.At(position).Age(l.now) < l.policy.Retention/freshShare {
		tx := fragment.Split(nil, bytes, l.policy.FragmentSize)
		for record := range tx.Fragments.All() {
			record.SetTag(tag)
		}
		tx.Rank, p.resent = p.rank, true
		l.relayFresh(&tx, p.source)
	}
}
