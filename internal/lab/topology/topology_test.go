package topology

import (
	"math/rand/v2"
	"slices"
	"testing"
)

func TestEveryPossibleRegularGraphIsSimpleAndConnected(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	for nodes := 2; nodes <= 14; nodes++ {
		for degree := 0; degree <= nodes; degree++ {
			possible := degree > 0 && degree < nodes && nodes*degree%2 == 0 && (degree > 1 || nodes == 2)
			if err := Check(Regular, nodes, degree); (err == nil) != possible {
				t.Fatalf("%d nodes of degree %d: %v", nodes, degree, err)
			} else if !possible {
				continue
			}
			edges, degrees, seen := New(Regular, nodes, degree, rng), make([]int, nodes), map[Edge]bool{}
			for _, e := range edges {
				if e[0] != e[1] && !seen[e.sorted()] {
					degrees[e[0]]++
					degrees[e[1]]++
				}
				seen[e.sorted()] = true
			}
			if slices.Min(degrees) != degree || len(edges) != nodes*degree/2 || !connected(nodes, edges) {
				t.Fatalf("%d nodes of degree %d: %v", nodes, degree, edges)
			}
		}
	}
}

func TestARegularGraphIsShuffled(t *testing.T) {
	edges, reached := New(Regular, 250, 16, rand.New(rand.NewPCG(1, 1))), map[int]bool{0: true}
	for range 3 {
		for _, e := range slices.DeleteFunc(slices.Clone(edges), func(e Edge) bool { return !reached[e[0]] && !reached[e[1]] }) {
			reached[e[0]], reached[e[1]] = true, true
		}
	}
	if len(reached) != 250 {
		t.Fatalf("three hops reach only %d nodes", len(reached))
	}
}

func TestLineAndStar(t *testing.T) {
	if got := New(Line, 4, 0, nil); !slices.Equal(got, []Edge{{1, 0}, {2, 1}, {3, 2}}) {
		t.Errorf("line: %v", got)
	}
	if got := New(Star, 4, 0, nil); !slices.Equal(got, []Edge{{1, 0}, {2, 0}, {3, 0}}) {
		t.Errorf("star: %v", got)
	}
	if connected(4, []Edge{{0, 1}, {2, 3}}) {
		t.Error("two pairs count as connected")
	}
}
