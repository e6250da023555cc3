package peeling

import (
	"time"
)

// maxNamed bounds the missing names that one link may have waiting. Later ones
// are left to reconciliation.
const maxNamed = 1 << 14

// name is a missing fragment that a link has named without a payload.
type name struct {
	link  *Link
	id    uint32
	asked int
}

// ReceiveNamed takes the identifiers of fragments that a link's peer has.
func (g *Graph) ReceiveNamed(now time.Duration, l *Link, ids []uint32) {
	l.Tally.Named += uint32(len(ids))
	g.Routing.Named += len(ids)
	for _, id := range ids {
		if g.lacks(l, id) && l.named < maxNamed {
			l.named++
			g.Routing.Unknown++
			g.names.Push(now+g.policy.NamePatience, name{l, id, 0})
		}
	}
}

func (g *Graph) lacks(l *Link, id uint32) bool { return !g.window.holds(l.index.Bucket(id).Find(id)) }

func (g *Graph) askForNamed(now time.Duration) {
	for n := range g.names.Until(now) {
		switch {
		case n.link.removed || !g.lacks(n.link, n.id):
			n.link.named--
		case n.asked == repairPasses:
			n.link.named--
			n.link.Tally.Unsolved++
		default:
			n.link.Tally.Wanted = append(n.link.Tally.Wanted, n.id)
			g.names.Push(now+g.repairPatience(n.link), name{n.link, n.id, n.asked + 1})
		}
	}
}
