package peeling

import (
	"time"

	"github.com/strokkur/strokkur/internal/base/bound"
)

// name is a missing fragment that a link has named without a payload.
type name struct {
	link  *Link
	id    uint32
	asked int
}

// ReceiveNamed takes the identifiers of fragments that a link's peer has.
// Missing ones past the link's bound are left to reconciliation.
func (g *Graph) ReceiveNamed(now time.Duration, l *Link, ids []uint32) {
	g.window.expire(now, &g.policy)
	l.Tally.Named += uint32(len(ids))
	g.Routing.Named += len(ids)
	for _, id := range ids {
		if g.lacks(l, id) && !g.policy.Bounds.Full(bound.Names, l.named) {
			l.named++
			g.Routing.Unknown++
			g.names.Push(now+g.policy.NamePatience+g.delay(), name{l, id, 0})
		}
	}
}

func (g *Graph) lacks(l *Link, id uint32) bool { return !g.window.holds(l.index.Bucket(id).Find(id)) }

func (g *Graph) askForNamed(now time.Duration) {
	for n := range g.names.Until(now) {
		switch {
		case n.link.removed || !g.lacks(n.link, n.id) || n.asked == repairPasses:
			// One that never comes is no evidence: a full link can name far more than it can repair.
			n.link.named--
		default:
			g.Routing.Asked++
			n.link.Tally.Wanted = append(n.link.Tally.Wanted, n.id)
			g.names.Push(now+g.repairPatience(n.link), name{n.link, n.id, n.asked + 1})
		}
	}
}
