package baseline

import "github.com/strokkur/strokkur/internal/base/env"

// jitterSlots is how finely a wait is drawn.
const jitterSlots = 256

// bitcoin holds announcements back. Each peer's wait is drawn on its own, which
// spreads them best.
type bitcoin struct {
	*Node
	timer   env.Timer
	slots   [jitterSlots][]delayed // a wheel, which turns once in MaxJitter
	slot    int
	delayed int
}

type delayed struct {
	to *peer
	tx int
}

func newBitcoin(n *Node) *bitcoin {
	b := &bitcoin{Node: n}
	b.timer = n.clock.NewTimer(b.announceDue)
	return b
}

func (*bitcoin) size(kind) int { return shortHash }

func (b *bitcoin) hear(from *peer, what kind, tx int) {
	if what != announcement {
		return
	}
	if from.holds.set(tx); !b.has.get(tx) {
		from.queue(request, tx)
	}
}

func (b *bitcoin) relay(tx int, from *peer) {
	for _, p := range b.peers {
		switch {
		case p == from || p.holds.get(tx):
		case b.config.MaxJitter == 0:
			p.queue(announcement, tx)
		default:
			b.announceLater(p, tx)
		}
	}
}

func (b *bitcoin) announceLater(p *peer, tx int) {
	slot := &b.slots[b.config.Rand.IntN(jitterSlots)]
	*slot = append(*slot, delayed{p, tx})
	if b.delayed++; b.delayed == 1 {
		b.timer.Reset(b.config.MaxJitter / jitterSlots)
	}
}

func (b *bitcoin) announceDue() {
	b.slot = (b.slot + 1) % jitterSlots
	due := b.slots[b.slot]
	for _, d := range due {
		d.to.queue(announcement, d.tx)
	}
	b.slots[b.slot] = due[:0]
	if b.delayed -= len(due); b.delayed > 0 {
		b.timer.Reset(b.config.MaxJitter / jitterSlots)
	}
}
