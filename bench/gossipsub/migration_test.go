package main

import (
	"runtime"
	"testing"

	"github.com/strokkur/strokkur/bench/internal/harness"
	"github.com/strokkur/strokkur/bench/internal/results"
	"github.com/strokkur/strokkur/bench/internal/scenario"
)

func TestTheSavingGrowsWithTheShareThatHasUpgraded(t *testing.T) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(1)) // As in the race.
	const degree = 8
	for _, transport := range []string{"quic", "tcp"} {
		var before results.Race
		for _, share := range []int{0, 50, 100} {
			m := scenario.Migration{Transport: transport, Upgraded: share}
			r := harness.SmokeRace(t, migrating(m, m.Choose(2*degree, 1)), degree)
			if share > 0 && r.WireOverhead >= before.WireOverhead || r.Counters["coded_validations"] != r.Counters["coded_deliveries"] {
				t.Errorf("%s: %+v, and with fewer upgraded %+v", m.Run(1), r, before)
			}
			before = r
		}
	}
}
