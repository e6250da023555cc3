package baseline

import (
	"math"
	"math/rand/v2"
	"slices"
	"time"
)

// The figures of go-ethereum v1.17.
const (
	gethAnnouncement, gethRequest = 36, 33
	// A transaction above gethLargestPush bytes is only announced.
	gethLargestPush = 4096
	// A node waits gethPushWait for a push before it asks, and then asks for
	// all that are within gethSlack of that.
	gethPushWait, gethSlack = 500 * time.Millisecond, 100 * time.Millisecond
	gethRequestTimeout      = 5 * time.Second
)

// geth asks the nearest announcer, and may have any number of requests open at
// one peer. Both are better than the real one does.
type geth struct {
	*fetcher
	pushes       *countdown
	key          uint64
	ranks, order []uint64 // scratch, by peer and sorted
}

func newGeth(n *Node) *geth {
	g := &geth{fetcher: newFetcher(n, gethRequestTimeout), key: n.config.Rand.Uint64()}
	g.pushes = newCountdown(n, gethPushWait, gethSlack, g.askNearest)
	return g
}

func (*geth) size(what kind) int {
	if what == request {
		return gethRequest
	}
	return gethAnnouncement
}

func (g *geth) hear(from *peer, what kind, tx int) {
	switch {
	case what == body:
		from.holds.set(tx)
	case what == announcement && g.announced(from, tx):
		g.pushes.start(tx)
	}
}

func (g *geth) relay(tx int, _ *peer) {
	if g.Silent || len(g.peers) == 0 {
		return
	}
	t := g.config.Transactions[tx]
	// A generator that is seeded with the key and the account stands for a keyed hash.
	var hash rand.PCG
	g.ranks = g.ranks[:0]
	for _, p := range g.peers {
		hash.Seed(g.key+uint64(p.serial), uint64(t.Account))
		g.ranks = append(g.ranks, hash.Uint64())
	}
	g.order = append(g.order[:0], g.ranks...)
	slices.Sort(g.order)
	lastPushed := g.order[int(math.Ceil(math.Sqrt(float64(len(g.peers)))))-1]
	for i, p := range g.peers {
		if g.ranks[i] <= lastPushed && t.Size <= gethLargestPush {
			p.queue(body, tx)
		} else {
			p.queue(announcement, tx)
		}
	}
}
