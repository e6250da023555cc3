package peeling

import (
	"time"

	"github.com/strokkur/strokkur/internal/base/env"
	"github.com/strokkur/strokkur/internal/base/ring"
)

const (
	// namePatience is how long a named fragment may still come by its route.
	namePatience = 40 * time.Millisecond
	// maxNamed bounds the missing names that one link may have waiting. Later
	// ones are left to reconciliation.
	maxNamed = 1 << 14
)

// names holds the missing fragments that links have named without a payload:
// those not yet asked for, those asked for once, and those asked for twice.
type names [repairPasses + 1]ring.Queue[name]

type name struct {
	due  time.Duration
	link *Link
	id   uint32
}

// ReceiveNamed takes the identifiers of fragments that a link's peer has.
func (g *Graph) ReceiveNamed(now time.Duration, l *Link, ids []uint32) {
	l.Tally.Named += uint32(len(ids))
	g.Routing.Named += len(ids)
	for _, id := range ids {
		if g.lacks(l, id) && l.named < maxNamed {
			l.named++
			g.Routing.Unknown++
			g.names[0].Push(name{now + namePatience, l, id})
		}
	}
}

func (g *Graph) lacks(l *Link, id uint32) bool { return !g.window.holds(l.index.Bucket(id).Find(id)) }

func (n *names) due() (due time.Duration) {
	for i := range n {
		if n[i].Len() > 0 {
			due = env.Earliest(due, n[i].At(0).due)
		}
	}
	return due
}

func (g *Graph) askForNamed(now time.Duration) {
	for asked := range g.names {
		for queue := &g.names[asked]; queue.Len() > 0 && queue.At(0).due <= now; {
			switch n := queue.Pop(); {
			case n.link.removed || !g.lacks(n.link, n.id):
				n.link.named--
			case asked == repairPasses:
				n.link.named--
				n.link.Tally.Unsolved++
			default:
				n.link.Tally.Wanted = append(n.link.Tally.Wanted, n.id)
				g.names[asked+1].Push(name{now + repairPatience, n.link, n.id})
			}
		}
	}
}
