package baseline

import (
	"time"

	"github.com/strokkur/strokkur/internal/base/env"
	"github.com/strokkur/strokkur/internal/base/ring"
	"github.com/strokkur/strokkur/internal/delivery/host"
)

// judge is a node's way to its validator. It is as good as one can be: it drops
// nothing, and judges an early transaction again just when its predecessor is
// accepted. The run's load bounds its tables.
type judge struct {
	waiting      ring.Queue[arrival]
	calls        ring.Queue[call] // in the order in which they end
	verdictTimer env.Timer
	early        map[int]*peer
}

type arrival struct {
	tx   int
	from *peer
}

type call struct {
	arrival
	ends time.Duration
}

func (n *Node) admit(a arrival) {
	if n.Validate == nil {
		n.accept(a)
		return
	}
	n.waiting.Push(a)
	if idle := n.calls.Len() == 0; n.startCalls() && idle {
		n.verdictTimer.Reset(n.config.ValidationTime)
	}
}

// startCalls reports whether any is under way.
func (n *Node) startCalls() bool {
	for n.waiting.Len() > 0 && n.calls.Len() < n.config.Concurrency {
		n.calls.Push(call{n.waiting.Pop(), n.clock.Now() + n.config.ValidationTime})
	}
	return n.calls.Len() > 0
}

func (n *Node) finishCalls() {
	for n.startCalls() {
		if wait := n.calls.At(0).ends - n.clock.Now(); wait > 0 {
			n.verdictTimer.Reset(wait)
			return
		}
		switch a := n.calls.Pop().arrival; n.Validate(a.tx) {
		case host.Accept:
			n.accept(a)
		case host.Later:
			if n.early == nil {
				n.early = map[int]*peer{}
			}
			n.early[a.tx] = a.from
		}
	}
}

func (n *Node) accept(a arrival) {
	n.Deliver(a.tx)
	n.rules.relay(a.tx, a.from)
	next := int(n.config.Transactions[a.tx].Next)
	if from, waits := n.early[next]; waits {
		delete(n.early, next)
		n.waiting.Push(arrival{next, from})
	}
}
