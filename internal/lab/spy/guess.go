package spy

import (
	"math"
	"slices"
	"time"

	"github.com/strokkur/strokkur/internal/codec/fragment"
)

// Estimator is a way to guess.
type Estimator string

const (
	// FirstSpy names the peer that first showed the transaction to any spy.
	FirstSpy Estimator = "first_spy"
	// FirstSent is FirstSpy with each link's delay taken off.
	FirstSent Estimator = "first_sent"
	// Timing names the node whose fastest paths best explain when, and from whom,
	// the spies first heard of the transaction.
	Timing Estimator = "timing"
	// Labels names the node that Timing names most often for the transactions
	// and beacons of the same label.
	Labels Estimator = "labels"
)

// Nobody is the guess for a transaction that no spy saw.
const Nobody = -1

// Guess gives each estimator's origin for each transaction.
func (r *Ring) Guess() map[Estimator][]int {
	for _, t := range r.taps {
		t.resolve()
	}
	guesses := map[Estimator][]int{}
	for _, t := range r.trails {
		guesses[FirstSpy] = append(guesses[FirstSpy], t.firstSpy())
		guesses[FirstSent] = append(guesses[FirstSent], t.firstSent(r.graph))
		guesses[Timing] = append(guesses[Timing], t.bestFit(r.graph))
	}
	guesses[Labels] = r.byLabel(guesses[Timing])
	return guesses
}

func (t trail) firstSpy() int {
	if len(t) == 0 {
		return Nobody
	}
	return int(t[0].from)
}

func (t trail) firstSent(g *Graph) int {
	guess, earliest := Nobody, time.Duration(math.MaxInt64)
	for _, s := range t {
		if sent := s.at - g.Hop(int(s.from), int(s.spy)); sent < earliest {
			guess, earliest = int(s.from), sent
		}
	}
	return guess
}

// bestFit charges a suspect for each sighting: for how far the start that it
// implies lies from the median one, and for how far its path is from the fastest.
func (t trail) bestFit(g *Graph) int {
	if len(t) < 2 {
		return t.firstSpy()
	}
	hops, starts := make([]time.Duration, len(t)), make([]time.Duration, len(t))
	toPeer, toSpy := make([][]time.Duration, len(t)), make([][]time.Duration, len(t))
	for i, s := range t {
		hops[i], toPeer[i], toSpy[i] = g.Hop(int(s.from), int(s.spy)), g.timesTo(int(s.from)), g.timesTo(int(s.spy))
	}
	guess, least := Nobody, time.Duration(math.MaxInt64)
	for _, suspect := range g.Suspects {
		var cost time.Duration
		for i, s := range t {
			way := toPeer[i][suspect] + hops[i]
			starts[i], cost = s.at-way, cost+way-toSpy[i][suspect]
		}
		if cost > least {
			continue
		}
		slices.Sort(starts)
		for _, start := range starts {
			cost += (start - starts[len(starts)/2]).Abs()
		}
		// A node that has one link fits exactly as well as its peer does, so the
		// peer that was seen first wins a tie.
		if cost < least || cost == least && suspect == t.firstSpy() {
			guess, least = suspect, cost
		}
	}
	return guess
}

func (r *Ring) byLabel(single []int) []int {
	votes := map[fragment.Label]map[int]int{}
	vote := func(label fragment.Label, node int) {
		if votes[label] == nil {
			votes[label] = map[int]int{}
		}
		votes[label][node]++
	}
	for tx, label := range r.labels {
		vote(label, single[tx])
	}
	for b, t := range r.beacons {
		vote(b.label, t.bestFit(r.graph))
	}
	winners := map[fragment.Label]int{}
	for label, counts := range votes {
		winner := Nobody
		for node, count := range counts {
			if count > counts[winner] || count == counts[winner] && node > winner {
				winner = node
			}
		}
		winners[label] = winner
	}
	guesses := slices.Clone(single)
	for tx, label := range r.labels {
		if label != 0 {
			guesses[tx] = winners[label]
		}
	}
	return guesses
}
