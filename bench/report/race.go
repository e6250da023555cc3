package main

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"github.com/strokkur/strokkur/bench/internal/results"
	"github.com/strokkur/strokkur/bench/internal/scenario"
)

// side is one system's figures in a case, as means over the seeds.
type side struct {
	wire, latency, p99 float64
	// delivery is that of the worst seed.
	delivery float64
}

func wire(s side) float64    { return s.wire }
func latency(s side) float64 { return s.latency }
func p99(s side) float64     { return s.p99 }

func summarise(runs []results.Race) side {
	s, n := side{delivery: 1}, float64(len(runs))
	for _, r := range runs {
		s.wire += r.WireOverhead / n
		s.latency += r.LatencyMean / n
		s.p99 += r.LatencyP99 / n
		s.delivery = min(s.delivery, r.Delivery)
	}
	return s
}

// race is a case that both systems have run.
type race struct {
	scenario.Case
	seeds  int
	ours   side
	theirs []side
}

// best returns the tuning of gossipsub in which a cost is lowest.
func (r race) best(cost func(side) float64) side {
	return slices.MinFunc(r.theirs, func(a, b side) int { return cmp.Compare(cost(a), cost(b)) })
}

func (s *store) races() (races []race) {
	for _, c := range scenario.Cases() {
		var runs []string
		for seed := range uint64(scenario.Seeds) {
			runs = append(runs, c.Run(seed+1))
		}
		if r := s.race(c, runs); r.seeds > 0 {
			races = append(races, r)
		}
	}
	return races
}

// race takes every tuning that has any result, and the runs that all have made.
// So a tuning that is behind with its seeds is never left out.
func (s *store) race(c scenario.Case, runs []string) race {
	stored := func(system string) map[string]results.Race {
		found := map[string]results.Race{}
		for _, run := range runs {
			if r, ok := load[results.Race](s, "race", run, system); ok {
				found[run] = r
			}
		}
		return found
	}
	ours, common := stored("strokkur"), slices.Clone(runs)
	all := []map[string]results.Race{ours}
	for _, tuning := range scenario.Tunings {
		if found := stored(tuning.System()); len(found) > 0 {
			all = append(all, found)
		}
	}
	for _, found := range all {
		common = slices.DeleteFunc(common, func(run string) bool { _, made := found[run]; return !made })
	}
	if len(all) == 1 || len(common) == 0 {
		return race{}
	}
	var sides []side
	for _, found := range all {
		var made []results.Race
		for _, run := range common {
			if made = append(made, found[run]); found[run].Scenario != ours[run].Scenario {
				s.err = errors.Join(s.err, fmt.Errorf("the sides of race %s had different graphs, lengths or data: run them all again", run))
			}
		}
		sides = append(sides, summarise(made))
	}
	return race{Case: c, seeds: len(common), ours: sides[0], theirs: sides[1:]}
}

func (r race) load() string {
	if r.Transactions == "ethereum" {
		return "Ethereum, " + whole(r.Rate) + "/s"
	}
	return r.Transactions + " B, " + whole(r.Rate) + "/s"
}

func (r race) network() string {
	switch {
	case r.Loss > 0:
		return whole(100*r.Loss) + "% loss"
	case r.Silent > 0:
		return whole(100*r.Silent) + "% silent"
	}
	return "no loss"
}

// pair has a cost of ours, and then that of gossipsub's best tuning.
func (r race) pair(cost func(side) float64, format func(float64) string) string {
	return format(cost(r.ours)) + " / " + format(cost(r.best(cost)))
}

// The targets for bytes, as shares of gossipsub's.
const highLoadBytes, lowLoadBytes = 0.25, 0.45

func raceTable(races []race) table {
	t := table{name: "race", words: 2, head: []string{"load", "network", "seeds", "wire overhead", "ratio", "mean latency, ms", "p99, ms", "delivery"}}
	for _, r := range races {
		low := r.Level == "low"
		target := highLoadBytes
		if low {
			target = lowLoadBytes
		}
		t.add(r.load(), r.network(), fmt.Sprint(r.seeds),
			r.pair(wire, hundredths), ratioWithin(target, r.ours.wire, r.best(wire).wire),
			boldIf(r.ours.latency > r.best(latency).latency, r.pair(latency, milliseconds)),
			boldIf(low && r.ours.p99 > r.best(p99).p99, r.pair(p99, milliseconds)),
			boldIf(r.ours.delivery < 1, delivery(r.ours.delivery)))
	}
	return t
}
