// Package topology makes the graphs on which networks are simulated.
package topology

import (
	"fmt"
	"math/rand/v2"
)

// The shapes of a graph.
const (
	Regular = "regular"
	Line    = "line"
	Star    = "star"
)

const (
	// maxNodes and maxEdges bound a graph.
	maxNodes, maxEdges = 20_000, 500_000
	// swapsPerEdge is how well a regular graph is shuffled.
	swapsPerEdge = 20
)

// Edge joins two nodes, numbered from zero.
type Edge [2]int

// Check says why a graph cannot be made. Only a regular one has a degree.
func Check(shape string, nodes, degree int) error {
	switch {
	case shape != Regular && shape != Line && shape != Star:
		return fmt.Errorf("topology %q is not known: use regular, line or star", shape)
	case nodes < 2 || nodes > maxNodes:
		return fmt.Errorf("the number of nodes is %d: it must be from 2 to %d", nodes, maxNodes)
	case shape != Regular:
		return nil
	case degree < 1 || degree >= nodes:
		return fmt.Errorf("degree is %d: with %d nodes it must be from 1 to %d", degree, nodes, nodes-1)
	case nodes*degree%2 != 0:
		return fmt.Errorf("no graph has %d nodes of degree %d: one of the two must be even", nodes, degree)
	case degree == 1 && nodes > 2:
		return fmt.Errorf("%d nodes of degree 1 cannot be connected", nodes)
	case nodes*degree/2 > maxEdges:
		return fmt.Errorf("%d nodes of degree %d make %d links, and the limit is %d", nodes, degree, nodes*degree/2, maxEdges)
	}
	return nil
}

// New returns a connected graph that has passed Check. A star's centre is node 0.
func New(shape string, nodes, degree int, rng *rand.Rand) []Edge {
	if shape == Regular {
		return regular(nodes, degree, rng)
	}
	edges := make([]Edge, nodes-1)
	for i := range edges {
		if edges[i] = (Edge{i + 1, 0}); shape == Line {
			edges[i][1] = i
		}
	}
	return edges
}

// regular starts from a ring lattice in random order, and swaps the ends of
// random pairs of edges.
func regular(nodes, degree int, rng *rand.Rand) []Edge {
	order := rng.Perm(nodes)
	var edges []Edge
	for i, node := range order {
		for step := 1; step <= degree/2; step++ {
			edges = append(edges, Edge{node, order[(i+step)%nodes]})
		}
		if degree%2 == 1 && i < nodes/2 {
			edges = append(edges, Edge{node, order[i+nodes/2]})
		}
	}
	if degree <= 2 {
		return edges // The only connected one.
	}
	present := make(map[Edge]bool, len(edges))
	for _, e := range edges {
		present[e.sorted()] = true
	}
	for shuffled := false; !shuffled; shuffled = connected(nodes, edges) {
		for range swapsPerEdge * len(edges) {
			a, b, side := &edges[rng.IntN(len(edges))], &edges[rng.IntN(len(edges))], rng.IntN(2)
			c, d := Edge{a[0], b[side]}, Edge{b[1-side], a[1]}
			if a == b || c[0] == c[1] || d[0] == d[1] || present[c.sorted()] || present[d.sorted()] {
				continue
			}
			delete(present, a.sorted())
			delete(present, b.sorted())
			present[c.sorted()], present[d.sorted()] = true, true
			*a, *b = c, d
		}
	}
	return edges
}

func (e Edge) sorted() Edge { return Edge{min(e[0], e[1]), max(e[0], e[1])} }

func connected(nodes int, edges []Edge) bool {
	parent, parts := make([]int, nodes), nodes
	for i := range parent {
		parent[i] = i
	}
	root := func(i int) int {
		for ; parent[i] != i; i = parent[i] {
			parent[i] = parent[parent[i]]
		}
		return i
	}
	for _, e := range edges {
		if a, b := root(e[0]), root(e[1]); a != b {
			parent[a] = b
			parts--
		}
	}
	return parts <= 1
}
