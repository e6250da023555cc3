package main

import (
	"fmt"
	"io"
	"slices"

	"github.com/strokkur/strokkur/bench/internal/results"
	"github.com/strokkur/strokkur/bench/internal/scenario"
)

// baseline is the release with which the validating systems are compared.
const baseline = "55481d6"

var validatingSystems = []struct{ stored, shown string }{
	{"strokkur", "Strokkur"}, {baseline, "release " + baseline}, {"gossipsub", "gossipsub"}, {"quic", "bare quic-go"},
}

func reportValidating(out io.Writer, dir string) error {
	s := &store{dir: dir}
	t := s.validatingTable()
	if s.err != nil {
		return s.err
	}
	_, err := fmt.Fprint(out, t)
	return err
}

// validatingTable has medians over the turns, but the worst turn's delivery and upload limits.
func (s *store) validatingTable() table {
	t := table{name: "validating", words: 2, head: []string{
		"nodes, window", "system", "turns", "µs of CPU per delivery", "÷ " + baseline, "allocations", "bytes allocated",
		"deliveries per second", "delivery", "nodes that limited their upload",
	}}
	for _, c := range scenario.Validating {
		release := s.validatingTurns(c, baseline)
		for _, system := range validatingSystems {
			turns := s.validatingTurns(c, system.stored)
			if len(turns) == 0 {
				continue
			}
			t.add(fmt.Sprintf("%d nodes, %s", c.Nodes, whole(float64(c.Window))), system.shown, fmt.Sprint(len(turns)),
				hundredths(median(figures(turns, cpuOf))), cpuRatio(turns, release),
				tenths(median(figures(turns, allocationsOf))), whole(median(figures(turns, allocatedOf))),
				whole(median(figures(turns, perSecondOf))), delivery(slices.Min(figures(turns, deliveryOf))), mostLimited(turns))
		}
	}
	return t
}

// speedTable sets Strokkur's medians beside gossipsub's.
func (s *store) speedTable() table {
	t := table{name: "speed", words: 1, head: []string{"nodes, window", "µs of CPU per delivery", "allocations", "deliveries per second", "delivery"}}
	for _, c := range scenario.Validating {
		ours, theirs := s.validatingTurns(c, "strokkur"), s.validatingTurns(c, "gossipsub")
		if len(ours) == 0 || len(theirs) == 0 {
			continue
		}
		pair := func(figure func(results.Validating) float64, format func(float64) string) string {
			return format(median(figures(ours, figure))) + " / " + format(median(figures(theirs, figure)))
		}
		t.add(fmt.Sprintf("%d, %s", c.Nodes, whole(float64(c.Window))),
			pair(cpuOf, tenths), pair(allocationsOf, whole), pair(perSecondOf, whole), delivery(slices.Min(figures(ours, deliveryOf))))
	}
	return t
}

func cpuOf(v results.Validating) float64         { return v.CPUMicroseconds }
func allocationsOf(v results.Validating) float64 { return v.Allocations }
func allocatedOf(v results.Validating) float64   { return v.AllocatedBytes }
func perSecondOf(v results.Validating) float64   { return v.PerSecond }
func deliveryOf(v results.Validating) float64    { return v.Delivery }

func figures(turns []results.Validating, figure func(results.Validating) float64) (all []float64) {
	for _, v := range turns {
		all = append(all, figure(v))
	}
	return all
}

func (s *store) validatingTurns(c scenario.Windowed, system string) (turns []results.Validating) {
	for {
		v, ok := load[results.Validating](s, "validating", c.Run(len(turns)+1), system)
		if !ok {
			return turns
		}
		turns = append(turns, v)
	}
}

// cpuRatio is taken within each turn, whose runs met nearly the same load on the machine.
func cpuRatio(turns, release []results.Validating) string {
	var ratios []float64
	for i := range min(len(turns), len(release)) {
		ratios = append(ratios, turns[i].CPUMicroseconds/release[i].CPUMicroseconds)
	}
	if len(ratios) == 0 {
		return ""
	}
	return hundredths(median(ratios))
}

func mostLimited(turns []results.Validating) string {
	most := 0
	for _, v := range turns {
		if v.LimitedNodes == nil {
			return ""
		}
		most = max(most, *v.LimitedNodes)
	}
	return fmt.Sprint(most)
}
