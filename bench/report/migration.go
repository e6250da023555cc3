package main

import (
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/strokkur/strokkur/bench/internal/results"
	"github.com/strokkur/strokkur/bench/internal/scenario"
)

// seedsOf returns a migration's results, or nothing unless every seed has one.
func seedsOf[F results.Figures](s *store, part string, m scenario.Migration) (all []F) {
	for seed := range uint64(scenario.Seeds) {
		figures, ok := load[F](s, part, m.Run(seed+1), "gossipsub")
		if !ok {
			return nil
		}
		all = append(all, figures)
	}
	return all
}

// migrationRace sets a migration against its rivals: when all have upgraded,
// every tuning of gossipsub, and otherwise the tuning that the nodes have.
func (s *store) migrationRace(m scenario.Migration) (r race) {
	ours := seedsOf[results.Race](s, "migration", m)
	for _, rival := range scenario.Migrations() {
		if rival.Upgraded > 0 || rival.Transport != m.Transport || m.Upgraded < 100 && rival.Tuning != m.Tuning {
			continue
		}
		theirs := seedsOf[results.Race](s, "migration", rival)
		if ours == nil || theirs == nil {
			return race{}
		}
		if !slices.EqualFunc(ours, theirs, func(a, b results.Race) bool { return a.Scenario == b.Scenario }) {
			s.found(fmt.Errorf("%s and %s ran different scenarios: measure both again", m.Run(1), rival.Run(1)))
		}
		r.theirs = append(r.theirs, summarise(theirs))
	}
	r.ours, r.seeds = summarise(ours), len(ours)
	return r
}

// The targets for a network in which all hosts have moved, as shares of gossipsub's figures.
const movedBytes, movedLatency = 0.22, 0.9

func (s *store) migrationTable() table {
	t := table{name: "migration", words: 2, head: []string{"moved", "transport", "wire overhead", "ratio", "mean latency, ms", "delivery"}}
	for _, m := range scenario.Migrations() {
		if m.Upgraded == 0 {
			continue
		}
		if r := s.migrationRace(m); r.seeds > 0 {
			all := m.Upgraded == 100
			leanest, fastest := r.best(wire), r.best(latency)
			t.add(fmt.Sprint(m.Upgraded, "%"), strings.ToUpper(m.Transport),
				r.pair(wire, hundredths), boldIf(all && r.ours.wire > movedBytes*leanest.wire, costRatio(r.ours.wire, leanest.wire)),
				boldIf(all && r.ours.latency > movedLatency*fastest.latency, r.pair(latency, milliseconds)),
				boldIf(r.ours.delivery < 1, delivery(r.ours.delivery)))
		}
	}
	return t
}

func (s *store) migrationMeshTable() table {
	t := table{name: "migration-mesh", words: 1, head: []string{"transport", "µs of CPU per message and node", "ratio", "delivery"}}
	each := func(runs []results.Cost) (cpu, delivered float64) {
		delivered = 1
		for _, c := range runs {
			cpu, delivered = cpu+1e6*c.CPU/float64(c.Transactions*scenario.Mesh[0].Nodes*len(runs)), min(delivered, c.Delivery)
		}
		return cpu, delivered
	}
	for _, m := range scenario.MeshMigrations {
		ours, theirs := seedsOf[results.Cost](s, "migration-mesh", m), seedsOf[results.Cost](s, "migration-mesh", scenario.Migration{Transport: m.Transport})
		if m.Upgraded > 0 && ours != nil && theirs != nil {
			ourCPU, delivered := each(ours)
			theirCPU, _ := each(theirs)
			t.add(strings.ToUpper(m.Transport), whole(ourCPU)+" / "+whole(theirCPU), costRatio(ourCPU, theirCPU), delivery(delivered))
		}
	}
	return t
}

func reportMigration(out io.Writer, dir, page string) error {
	s := &store{dir: dir}
	race, mesh := s.migrationTable(), s.migrationMeshTable()
	if s.err != nil {
		return s.err
	}
	printTables(out, race, mesh)
	return rewrite(page, race)
}
