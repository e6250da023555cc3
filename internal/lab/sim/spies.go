package sim

import (
	"net/netip"
	"time"

	"github.com/strokkur/strokkur/internal/format/report"
	"github.com/strokkur/strokkur/internal/lab/spy"
)

// spies are those of a run, whatever the scheme.
type spies struct {
	*spy.Ring
	nodes map[netip.AddrPort]int
}

// newSpies returns nil if the run has none.
func newSpies(r *run) *spies {
	c := r.config
	if c.count(c.Spies) == 0 {
		return nil
	}
	// A relay judges a transaction, and then holds it for half a batch on average.
	pause := c.ValidationTime + c.Policy.BatchInterval/2
	graph := &spy.Graph{
		Suspects: r.honest, Nodes: len(r.members), Edges: r.edges,
		Hop: func(from, to int) time.Duration { return r.delay(from, to) + c.Link.Jitter/2 + pause },
	}
	txs := make([][]byte, len(r.txs))
	for number, tx := range r.txs {
		txs[number] = tx.bytes
	}
	s := &spies{spy.NewRing(graph, r.now, txs, c.Policy.FragmentSize), map[netip.AddrPort]int{}}
	for node, n := range r.nodes {
		s.nodes[n.Host.Addr] = node
	}
	return s
}

// recall gives, for each estimator, the share of measured transactions for which
// it names a node that submitted it. It returns the best too.
func (r *run) recall() (best float64, all map[spy.Estimator]float64) {
	all = map[spy.Estimator]float64{}
	for estimator, guesses := range r.spies.Guess() {
		right := 0
		for number, guess := range guesses {
			if tx := &r.txs[number]; tx.measured() && r.enters(guess, tx) {
				right++
			}
		}
		all[estimator] = report.Ratio(right, r.meter.submitted)
		best = max(best, all[estimator])
	}
	return best, all
}
