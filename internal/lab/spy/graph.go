package spy

import (
	"math"
	"slices"
	"time"

	"github.com/strokkur/strokkur/internal/lab/topology"
)

const unreachable = time.Duration(math.MaxInt64 / 1024)

// Graph is the network as the spies know it.
type Graph struct {
	// Suspects are the nodes that may be origins.
	Suspects []int
	Nodes    int
	Edges    []topology.Edge
	// Hop is the time from one node's having a transaction to a neighbour's.
	Hop func(from, to int) time.Duration

	into  [][]arc
	times map[int][]time.Duration
}

type arc struct {
	from int
	time time.Duration
}

// timesTo gives the time from each node to one, by the fastest path.
func (g *Graph) timesTo(goal int) []time.Duration {
	if times, known := g.times[goal]; known {
		return times
	}
	if g.into == nil {
		g.into, g.times = make([][]arc, g.Nodes), map[int][]time.Duration{}
		for _, e := range g.Edges {
			for side, to := range e {
				g.into[to] = append(g.into[to], arc{e[1-side], g.Hop(e[1-side], to)})
			}
		}
	}
	times, queued := slices.Repeat([]time.Duration{unreachable}, g.Nodes), make([]bool, g.Nodes)
	times[goal] = 0
	for queue := []int{goal}; len(queue) > 0; queue = queue[1:] {
		node := queue[0]
		queued[node] = false
		for _, a := range g.into[node] {
			if time := times[node] + a.time; time < times[a.from] {
				if times[a.from] = time; !queued[a.from] {
					queue, queued[a.from] = append(queue, a.from), true
				}
			}
		}
	}
	g.times[goal] = times
	return times
}
