package spy

import (
	"slices"
	"testing"
	"time"

	"github.com/strokkur/strokkur/internal/codec/fragment"
	"github.com/strokkur/strokkur/internal/lab/topology"
)

// The nodes 0 to 6 stand in a line, with a spy at each end. Each hop takes 10 ms,
// but that from 5 to 6 takes 35.
func TestEachEstimatorSeesMoreThanTheLast(t *testing.T) {
	g := &Graph{Suspects: []int{1, 2, 3, 4, 5}, Nodes: 7, Hop: func(_, to int) time.Duration {
		if to == 6 {
			return 35 * time.Millisecond
		}
		return 10 * time.Millisecond
	}}
	for node := range 6 {
		g.Edges = append(g.Edges, topology.Edge{node, node + 1})
	}
	var now time.Duration
	r := NewRing(g, func() time.Duration { return now }, [][]byte{{0}, {1}, {2}, {3}}, 230)
	// Node 4 submits three under one label. The last is held up on its way to node 6.
	for tx, arrivals := range [][2]time.Duration{{40, 45}, {40, 45}, {40, 85}} {
		now = arrivals[0] * time.Millisecond
		r.Saw(0, 1, tx)
		now = arrivals[1] * time.Millisecond
		r.Saw(6, 5, tx)
		r.labels[tx] = fragment.Label(7)
	}
	guesses := r.Guess()
	for estimator, want := range map[Estimator][]int{
		FirstSpy: {1, 1, 1, Nobody}, FirstSent: {5, 5, 1, Nobody}, Timing: {4, 4, 2, Nobody}, Labels: {4, 4, 4, Nobody},
	} {
		if !slices.Equal(guesses[estimator], want) {
			t.Errorf("%s names %v, want %v", estimator, guesses[estimator], want)
		}
	}
}
