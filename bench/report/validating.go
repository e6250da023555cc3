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
			var cpu, allocations, allocated, perSecond, delivered []float64
			for _, v := range turns {
				cpu = append(cpu, v.CPUMicroseconds)
				allocations = append(allocations, v.Allocations)
				allocated = append(allocated, v.AllocatedBytes)
				perSecond = append(perSecond, v.PerSecond)
				delivered = append(delivered, v.Delivery)
			}
			t.add(fmt.Sprintf("%d nodes, %s", c.Nodes, whole(float64(c.Window))), system.shown, fmt.Sprint(len(turns)),
				hundredths(median(cpu)), cpuRatio(turns, release), fmt.Sprintf("%.1f", median(allocations)), whole(median(allocated)),
				whole(median(perSecond)), delivery(slices.Min(delivered)), mostLimited(turns))
		}
	}
	return t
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
