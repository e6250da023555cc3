package main

import (
	"math"
	"strings"
	"testing"
	"time"

	"github.com/strokkur/strokkur/internal/base/policy"
	"github.com/strokkur/strokkur/internal/format/delayfile"
	"github.com/strokkur/strokkur/internal/lab/sim"
)

func TestSimAgreesWithQUIC(t *testing.T) {
	delays, err := delayfile.Read(strings.NewReader("0,1,20\n0,2,30\n0,3,40\n1,2,50\n1,3,60\n2,3,70\n"))
	if err != nil {
		t.Fatal(err)
	}
	c := sim.DefaultConfig(policy.Default())
	c.Nodes, c.Degree, c.Delays, c.TPS, c.Warmup, c.Duration = 4, 2, delays, 1000, time.Second, 2*time.Second
	a, err := compare(t, c)
	if err != nil {
		t.Fatal(err)
	}
	near := func(sim, quic float64) bool { return math.Abs(sim-quic) <= 0.15*quic }
	if a.QUIC.Delivery != 1 || !near(a.Sim.LatencyMean, a.QUIC.LatencyMean) || !near(a.SimWireOverhead, a.QUIC.WireOverheadWarm) {
		t.Errorf("%+v", a)
	}
}
