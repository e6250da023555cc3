package main

import (
	"fmt"

	"github.com/strokkur/strokkur/bench/internal/results"
	"github.com/strokkur/strokkur/bench/internal/scenario"
)

func (s *store) agreementTable() table {
	t := table{name: "agreement", head: []string{
		"transactions per second", "mean latency, ms", "difference", "wire overhead", "difference", "delivery",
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
