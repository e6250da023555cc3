package scenario

import "math/rand/v2"

// Edge is a link, dialled by its first node.
type Edge [2]int

// swapsPerEdge is ample for a graph to forget how it began.
const swapsPerEdge = 50

// Regular returns a connected random graph in which every node has the given
// degree, which must be even, at least 4 and less than nodes.
func Regular(nodes, degree int, rng *rand.Rand) []Edge {
	var edges []Edge
	linked := map[Edge]bool{}
	set := func(e Edge, on bool) { linked[e], linked[Edge{e[1], e[0]}] = on, on }
	for i := range nodes {
		for step := 1; step <= degree/2; step++ {
			edges = append(edges, Edge{i, (i + step) % nodes})
			set(edges[len(edges)-1], true)
		}
	}
	for swaps := 0; swaps < swapsPerEdge*len(edges) || !connected(edges, make([]bool, nodes)); swaps++ {
		a, b := &edges[rng.IntN(len(edges))], &edges[rng.IntN(len(edges))]
		c, d := Edge{a[0], b[1]}, Edge{b[0], a[1]}
		if c[0] == c[1] || d[0] == d[1] || linked[c] || linked[d] {
			continue
		}
		set(*a, false)
		set(*b, false)
		*a, *b = c, d
		set(c, true)
		set(d, true)
	}
	return edges
}

// Complete returns the graph that links every pair.
func Complete(nodes int) (edges []Edge) {
	for i := range nodes {
		for j := range i {
			edges = append(edges, Edge{i, j})
		}
	}
	return edges
}

// connected reports whether the nodes that are not silent can all reach each
// other without those that are.
func connected(edges []Edge, silent []bool) bool {
	honest := Honest(silent)
	reached := map[int]bool{honest[0]: true}
	for before := 0; len(reached) > before; {
		before = len(reached)
		for _, e := range edges {
			if !silent[e[0]] && !silent[e[1]] && (reached[e[0]] || reached[e[1]]) {
				reached[e[0]], reached[e[1]] = true, true
			}
		}
	}
	return len(reached) == len(honest)
}

// Honest lists the nodes that are not silent.
func Honest(silent []bool) (nodes []int) {
	for node, is := range silent {
		if !is {
			nodes = append(nodes, node)
		}
	}
	return nodes
}
