package main

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/strokkur/strokkur/bench/internal/results"
	"github.com/strokkur/strokkur/bench/internal/scenario"
)

// side is one system's figures in a case, as means over the seeds.
type side struct {
	// tuning is empty for Strokkur, and for gossipsub as it comes.
	tuning             string
	wire, latency, p99 float64
	// delivery is that of the worst seed.
	delivery float64
}

func wire(s side) float64    { return s.wire }
func latency(s side) float64 { return s.latency }
func p99(s side) float64     { return s.p99 }

func summarise(tuning string, runs []results.Race) side {
	s, n := side{tuning: tuning, delivery: 1}, float64(len(runs))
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
	all, names := []map[string]results.Race{ours}, []string{""}
	for _, tuning := range scenario.Tunings {
		if found := stored(tuning.System()); len(found) > 0 {
			all, names = append(all, found), append(names, tuning.Name)
		}
	}
	for _, found := range all {
		common = slices.DeleteFunc(common, func(run string) bool { _, made := found[run]; return !made })
	}
	if len(all) == 1 || len(common) == 0 {
		return race{}
	}
	var sides []side
	for i, found := range all {
		var made []results.Race
		for _, run := range common {
			if made = append(made, found[run]); found[run].Scenario != ours[run].Scenario {
				s.err = errors.Join(s.err, fmt.Errorf("the sides of race %s had different graphs, lengths or data: run them all again", run))
			}
		}
		sides = append(sides, summarise(names[i], made))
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

// tunings names those that ran.
func (r race) tunings() string {
	var names []string
	for _, s := range r.theirs {
		names = append(names, cmp.Or(s.tuning, "none"))
	}
	return strings.Join(names, ", ")
}

func raceTable(races []race) table {
	t := table{name: "race", words: 3, head: []string{
		"load", "network", "tunings run", "seeds", "wire overhead", "ratio", "mean latency, ms", "ratio", "p99 latency, ms", "delivery",
	}}
	for _, r := range races {
		pair := func(cost func(side) float64, format func(float64) string) string {
			best := r.best(cost)
			text := format(cost(r.ours)) + " / " + format(cost(best))
			if len(r.theirs) > 1 && best.tuning != "" {
				text += " (" + best.tuning + ")"
			}
			return text
		}
		ratio := func(cost func(side) float64) string { return costRatio(cost(r.ours), cost(r.best(cost))) }
		fullest := r.best(func(s side) float64 { return -s.delivery })
		t.add(r.load(), r.network(), r.tunings(), fmt.Sprint(r.seeds),
			pair(wire, hundredths), ratio(wire), pair(latency, milliseconds), ratio(latency),
			boldIf(r.ours.p99 > r.best(p99).p99, pair(p99, milliseconds)),
			boldIf(r.ours.delivery < fullest.delivery, delivery(r.ours.delivery)+" / "+delivery(fullest.delivery)))
	}
	return t
}
