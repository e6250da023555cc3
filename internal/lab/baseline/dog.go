package baseline

import (
	"time"

	"github.com/strokkur/strokkur/internal/base/env"
)

const (
	// Each dogInterval a node compares its duplicates with its target, and acts
	// if they are more than dogTolerance away.
	dogInterval  = time.Second
	dogTolerance = 0.1
	// The sizes of the two messages: one holds a hash, and the other nothing.
	dogHaveTx, dogResetRoute = 36, 2
	// A node remembers which link brought each of the last dogMemory transactions.
	dogMemory = 1 << 15
)

// dog follows CometBFT's ADR 119. A route is a pair of links: what comes first
// by the one is forwarded on the other. Each peer's cut lists the routes from it
// that are closed.
type dog struct {
	*Node
	timer              env.Timer
	firsts, duplicates int // since the last comparison
	mayCut             bool
	sources            []arrival // by number, modulo dogMemory
}

func newDOG(n *Node) *dog {
	d := &dog{Node: n}
	if d.timer = n.clock.NewTimer(d.adjust); !n.Silent {
		d.timer.Reset(time.Duration(n.config.Rand.Int64N(int64(dogInterval))))
	}
	return d
}

func (*dog) size(what kind) int {
	if what == haveTx {
		return dogHaveTx
	}
	return dogResetRoute
}

func (d *dog) source(tx int) *arrival {
	for tx%dogMemory >= len(d.sources) {
		d.sources = append(d.sources, arrival{})
	}
	return &d.sources[tx%dogMemory]
}

func (d *dog) relay(tx int, from *peer) {
	if d.Silent {
		return
	}
	*d.source(tx) = arrival{tx, from}
	for _, p := range d.peers {
		if from == nil || !from.cut.get(p.serial) {
			p.queue(body, tx)
		}
	}
}

func (d *dog) hear(from *peer, what kind, tx int) {
	switch what {
	case body:
		if from.holds.set(tx); !d.has.get(tx) {
			d.firsts++
		} else if d.duplicates++; d.mayCut {
			d.mayCut = false
			from.queue(haveTx, tx)
		}
	case haveTx:
		if source := d.source(tx); source.tx == tx && source.from != nil {
			source.from.cut.set(from.serial)
		}
	case resetRoute:
		d.reopen(from)
	}
}

// reopen opens one of the closed routes to a peer, at random.
func (d *dog) reopen(to *peer) {
	var closed []*peer
	for _, p := range d.peers {
		if p.cut.get(to.serial) {
			closed = append(closed, p)
		}
	}
	if len(closed) > 0 {
		closed[d.config.Rand.IntN(len(closed))].cut.clear(to.serial)
	}
}

func (d *dog) adjust() {
	if d.stopped {
		return
	}
	aim := d.config.Redundancy * float64(d.firsts)
	switch duplicates := float64(d.duplicates); {
	case duplicates > aim*(1+dogTolerance):
		d.mayCut = true
	case duplicates < aim*(1-dogTolerance) && len(d.peers) > 0:
		d.peers[d.config.Rand.IntN(len(d.peers))].queue(resetRoute, 0)
	}
	d.firsts, d.duplicates = 0, 0
	d.timer.Reset(dogInterval)
}
