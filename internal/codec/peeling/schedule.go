package peeling

import (
	"time"

	"github.com/strokkur/strokkur/internal/base/policy"
	"github.com/strokkur/strokkur/internal/base/ring"
	"github.com/strokkur/strokkur/internal/base/when"
	"github.com/strokkur/strokkur/internal/codec/fragment"
)

// repairPasses is how often one fragment is asked for.
const repairPasses = 2

// repairPatience is how long a request may go unanswered before it is made once more.
func (g *Graph) repairPatience(l *Link) time.Duration {
	return l.RoundTrip*3/2 + g.policy.RepairAfter + g.delay()
}

// delay is how much longer a fragment may take to come by itself while nodes are short of CPU. To ask for it would only add to their load.
func (g *Graph) delay() time.Duration { return policy.HopLags * g.Lag }

// schedule holds each pending codeword's next appointment. All the waits in
// one queue are equal, so each queue is in order of time.
type schedule struct {
	timeouts, firstVisits, laterVisits ring.Queue[appointment]
}

type appointment struct {
	due time.Duration
	ref
}

type repairState struct {
	arrived, lastAsked time.Duration
	unasked            uint32 // the first edge not yet asked for in this pass
	visits, passes     uint16
}

// Due is when Advance is next needed, or zero.
func (g *Graph) Due() (due time.Duration) {
	s := &g.schedule
	for _, queue := range [...]*ring.Queue[appointment]{&s.timeouts, &s.firstVisits, &s.laterVisits} {
		for queue.Len() > 0 && g.live(queue.At(0).ref) == nil {
			queue.Pop()
		}
		if queue.Len() > 0 {
			due = when.Earliest(due, queue.At(0).due)
		}
	}
	return when.Earliest(due, g.names.Due())
}

// Advance reports timeouts, asks for repairs and gives up on old codewords,
// all through the links' tallies.
func (g *Graph) Advance(now time.Duration) {
	g.askForNamed(now)
	s, firstVisit := &g.schedule, g.policy.RepairAfter
	if firstVisit == 0 {
		firstVisit = g.policy.PeelingAge
	}
	for s.timeouts.Len() > 0 && s.timeouts.At(0).due <= now {
		r := s.timeouts.Pop().ref
		if cw := g.live(r); cw != nil {
			if cw.flags = fragment.Late; !cw.net {
				cw.link.Tally.Lost++
			}
			s.firstVisits.Push(appointment{cw.arrived + firstVisit, r})
		}
	}
	for _, queue := range [...]*ring.Queue[appointment]{&s.firstVisits, &s.laterVisits} {
		for queue.Len() > 0 && queue.At(0).due <= now {
			g.visit(now, queue.Pop().ref)
		}
	}
}

func (g *Graph) visit(now time.Duration, r ref) {
	cw := g.live(r)
	switch {
	case cw == nil:
	case now-cw.arrived >= g.policy.PeelingAge:
		g.giveUp(r.index)
	default:
		if now-cw.arrived >= g.delay() {
			cw.repair(now, g.repairPatience(cw.link))
		}
		g.schedule.laterVisits.Push(appointment{now + g.policy.RepairAfter, r})
	}
}

// repair asks for one unknown fragment at first, since one often frees many
// codewords, and then for more each time. The last one needs no asking.
func (cw *codeword) repair(now, patience time.Duration) {
	edges, tally := &cw.link.edges, &cw.link.Tally
	needed := -1
	for number := cw.unasked; number != cw.endEdge; number++ {
		if edges.at(number).codeword != settled {
			needed++
		}
	}
	if needed <= 0 {
		if now-cw.lastAsked < patience || cw.passes+1 == repairPasses {
			return
		}
		cw.passes++
		cw.unasked, needed = cw.firstEdge, int(cw.unknown)-1
	}
	for more := min(needed, 1<<min(max(int(cw.visits)-1, 0), 8)); more > 0; cw.unasked++ {
		if e := edges.at(cw.unasked); e.codeword != settled {
			tally.Wanted = append(tally.Wanted, e.id)
			more--
		}
	}
	cw.visits++
	cw.lastAsked = now
}
