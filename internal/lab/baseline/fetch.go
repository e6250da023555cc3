package baseline

import (
	"time"

	"github.com/strokkur/strokkur/internal/base/env"
	"github.com/strokkur/strokkur/internal/base/ring"
)

// shortHash is the size of Bitcoin's and Shrec's announcements and requests: a
// keyed hash, whose collisions are not modelled.
const shortHash = 4

// shrec is little more than a fetcher.
type shrec struct{ *fetcher }

func (shrec) size(kind) int { return shortHash }

func (s shrec) relay(tx int, from *peer) {
	for _, p := range s.peers {
		if p != from {
			p.queue(announcement, tx)
		}
	}
}

func (s shrec) hear(from *peer, what kind, tx int) {
	if what == announcement && s.announced(from, tx) {
		s.ask(from, tx)
	}
}

// fetcher keeps one request open for each transaction.
type fetcher struct {
	*Node
	wanted   bitset
	requests *countdown
}

func newFetcher(n *Node, timeout time.Duration) *fetcher {
	f := &fetcher{Node: n}
	f.requests = newCountdown(n, timeout, 0, f.askNearest)
	return f
}

// announced notes an announcement, and reports whether it starts a fetch.
func (f *fetcher) announced(from *peer, tx int) bool {
	if from.holds.set(tx); f.has.get(tx) || f.wanted.get(tx) {
		return false
	}
	f.wanted.set(tx)
	return true
}

func (f *fetcher) ask(p *peer, tx int) {
	p.queue(request, tx)
	p.asked.set(tx)
	f.requests.start(tx)
}

// askNearest asks the nearest announcer not yet asked. Without one, the next
// announcement starts afresh.
func (f *fetcher) askNearest(tx int) {
	var nearest *peer
	for _, p := range f.peers {
		if p.holds.get(tx) && !p.asked.get(tx) && (nearest == nil || p.link.RoundTrip() < nearest.link.RoundTrip()) {
			nearest = p
		}
	}
	if nearest == nil {
		f.wanted.clear(tx)
		return
	}
	f.ask(nearest, tx)
}

// countdown reports each transaction that has not come after a wait. Those
// within slack of their time are reported with one that is due.
type countdown struct {
	node        *Node
	wait, slack time.Duration
	overdue     func(tx int)
	timer       env.Timer
	deadlines   ring.Queue[deadline]
}

type deadline struct {
	at time.Duration
	tx int
}

func newCountdown(n *Node, wait, slack time.Duration, overdue func(tx int)) *countdown {
	c := &countdown{node: n, wait: wait, slack: slack, overdue: overdue}
	c.timer = n.clock.NewTimer(c.expire)
	return c
}

func (c *countdown) start(tx int) {
	if c.deadlines.Push(deadline{c.node.clock.Now() + c.wait, tx}); c.deadlines.Len() == 1 {
		c.timer.Reset(c.wait)
	}
}

func (c *countdown) expire() {
	now := c.node.clock.Now()
	for c.deadlines.Len() > 0 {
		first := *c.deadlines.At(0)
		lacking := !c.node.has.get(first.tx)
		if lacking && first.at > now+c.slack {
			c.timer.Reset(first.at - now)
			return
		}
		if c.deadlines.Pop(); lacking {
			c.overdue(first.tx)
		}
	}
}
