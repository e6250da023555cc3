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
	key   fragment.Key
	rank  fair.Rank
	needs []uint64
}

type provision struct {
	name uint64
	by   *provider
}

// inherit takes an accepted transaction, and gives its rank to those that it needs.
func (l *Ledger) inherit(tx *fragment.Transaction, needs, provides []uint64) {
	l.raise(needs, tx.Rank, new(maxRaised))
	if len(provides) == 0 {
		return
	}
	g, p := &l.lineage, &provider{tx.Key, tx.Rank, needs}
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

// raise goes to the ancestors first, so that they leave first. One that has been
// relayed may have been shed, so a node with a full link offers it anew.
func (l *Ledger) raise(needs []uint64, rank fair.Rank, left *int) {
	for _, name := range needs {
		p := l.lineage.providers[name]
		if p == nil || p.rank >= rank || *left == 0 {
			continue
		}
		p.rank, *left = rank, *left-1
		l.raise(p.needs, rank, left)
		l.outbox.Raise(&p.key, rank)
		position, known := l.archive.Find(&p.key)
		if !known {
			continue
		}
		l.archive.At(position).Rank = rank
		if bytes, tag := l.archive.Transaction(position); bytes != nil && slices.ContainsFunc(l.links.All, func(k *link) bool { return k.rounds.Full }) {
			l.relayAged(&fragment.Transaction{Key: p.key, Tag: tag, Rank: rank, Bytes: bytes}, 0)
		}
	}
}
