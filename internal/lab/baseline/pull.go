package baseline

import (
	"time"

	"github.com/strokkur/strokkur/internal/base/env"
	"github.com/strokkur/strokkur/internal/base/ring"
)

// jitterSlots is how finely a wait is drawn.
const jitterSlots = 256

// jitter holds Bitcoin's announcements. Each peer's wait is drawn on its own,
// which spreads them best.
type jitter struct {
	jitterTimer env.Timer
	slots       [][]delayed // a wheel, which turns once in MaxJitter
	slot        int
	delayed     int
}

type delayed struct {
	to *peer
	tx int
}

func (n *Node) announceLater(p *peer, tx int) {
	if p.holds.get(tx) {
		return
	}
	if n.slots == nil {
		n.slots = make([][]delayed, jitterSlots)
	}
	slot := &n.slots[n.config.Rand.IntN(jitterSlots)]
	*slot = append(*slot, delayed{p, tx})
	if n.delayed++; n.delayed == 1 {
		n.jitterTimer.Reset(n.config.MaxJitter / jitterSlots)
	}
}

func (n *Node) announceDue() {
	n.slot = (n.slot + 1) % jitterSlots
	due := n.slots[n.slot]
	for _, d := range due {
		d.to.queue(announcement, d.tx)
	}
	n.slots[n.slot] = due[:0]
	if n.delayed -= len(due); n.delayed > 0 {
		n.jitterTimer.Reset(n.config.MaxJitter / jitterSlots)
	}
}

// requests are Shrec's, in the order in which they time out.
type requests struct {
	requestTimer env.Timer
	requested    bitset
	deadlines    ring.Queue[deadline]
}

type deadline struct {
	at time.Duration
	tx int
}

func (n *Node) request(p *peer, tx int) {
	p.queue(request, tx)
	if c := n.config; c.Scheme == Shrec {
		p.asked.set(tx)
		n.requested.set(tx)
		if n.deadlines.Push(deadline{n.clock.Now() + c.RequestTimeout, tx}); n.deadlines.Len() == 1 {
			n.requestTimer.Reset(c.RequestTimeout)
		}
	}
}

// retry turns each overdue request to the nearest announcer not yet asked, or
// to the next one to come.
func (n *Node) retry() {
	now := n.clock.Now()
	for n.deadlines.Len() > 0 {
		first := *n.deadlines.At(0)
		if !n.has.get(first.tx) && first.at > now {
			n.requestTimer.Reset(first.at - now)
			return
		}
		if n.deadlines.Pop(); n.has.get(first.tx) {
			continue
		}
		var nearest *peer
		for _, p := range n.peers {
			if p.holds.get(first.tx) && !p.asked.get(first.tx) && (nearest == nil || p.link.RoundTrip() < nearest.link.RoundTrip()) {
				nearest = p
			}
		}
		if n.requested.clear(first.tx); nearest != nil {
			n.request(nearest, first.tx)
		}
	}
}
