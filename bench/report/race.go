package main

import (
	"errors"
	"fmt"

	"github.com/strokkur/strokkur/bench/internal/results"
	"github.com/strokkur/strokkur/bench/internal/scenario"
)

// race is a case that both systems have run.
type race struct {
	scenario.Case
	ours, theirs results.Race
}

func (s *store) races() (races []race) {
	for _, c := range scenario.Cases() {
		ours, theirs, ok := loadBoth[results.Race](s, "race", c.ID())
		if !ok {
			continue
		}
		if ours.Scenario != theirs.Scenario {
			s.err = errors.Join(s.err, fmt.Errorf("the two sides of race %s had different seeds, lengths or data: run both again", c.ID()))
		}
		races = append(races, race{c, ours, theirs})
	}
	return races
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

func (*store) raceTable(races []race) table {
	t := table{name: "race", words: 2, head: []string{
		"load", "network", "wire overhead", "ratio", "mean latency, ms", "ratio", "p99 latency, ms", "delivery",
	}}
	for _, r := range races {
		both := func(format func(float64) string, ours, theirs float64) string {
			return format(ours) + " / " + format(theirs)
		}
		a, b := r.ours, r.theirs
		t.add(r.load(), r.network(),
			both(hundredths, a.WireOverhead, b.WireOverhead), costRatio(a.WireOverhead, b.WireOverhead),
			both(milliseconds, a.LatencyMean, b.LatencyMean), costRatio(a.LatencyMean, b.LatencyMean),
			boldIf(a.LatencyP99 > b.LatencyP99, both(milliseconds, a.LatencyP99, b.LatencyP99)),
			boldIf(a.Delivery < b.Delivery, both(delivery, a.Delivery, b.Delivery)))
	}
	return t
}

func (s *store) agreementTable() table {
	t := table{name: "agreement", head: []string{
		"transactions a second", "mean latency, ms", "difference", "wire overhead", "difference", "delivery",
	}}
	difference := func(sim, quic float64) string { return fmt.Sprintf("%+.0f%%", 100*(sim-quic)/quic) }
	for _, rate := range scenario.AgreementRates {
		if a, ok := loadOurs[results.Agreement](s, "agreement", fmt.Sprint(rate)); ok {
			t.add(whole(rate),
				milliseconds(a.Sim.LatencyMean)+" / "+milliseconds(a.QUIC.LatencyMean), difference(a.Sim.LatencyMean, a.QUIC.LatencyMean),
				hundredths(a.SimWireOverhead)+" / "+hundredths(a.QUIC.WireOverheadWarm), difference(a.SimWireOverhead, a.QUIC.WireOverheadWarm),
				delivery(a.Sim.Delivery)+" / "+delivery(a.QUIC.Delivery))
		}
	}
	return t
}
