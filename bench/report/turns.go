package main

import (
	"errors"
	"fmt"
	"io"
	"path/filepath"
	"slices"

	"github.com/strokkur/strokkur/bench/internal/results"
	"github.com/strokkur/strokkur/bench/internal/scenario"
)

// reportTurns compares today's two-node rate with the release's. A ratio is taken
// within each turn, whose two runs met nearly the same load on the machine.
func reportTurns(out io.Writer, dir string, turns int) error {
	t := table{words: 1, head: []string{"median of the turns", "release", "today", "today ÷ release", "range of that ratio"}}
	for _, batch := range scenario.Batches {
		var release, today []results.Rate
		for turn := 1; turn <= turns; turn++ {
			s, id := &store{dir: filepath.Join(dir, fmt.Sprint("release-", turn))}, fmt.Sprint("batch-", batch)
			old, haveOld := loadOurs[results.Rate](s, "rate", id)
			s.dir = filepath.Join(dir, fmt.Sprint("today-", turn))
			now, haveNow := loadOurs[results.Rate](s, "rate", id)
			if s.err != nil {
				return s.err
			}
			if haveOld && haveNow {
				release, today = append(release, old), append(today, now)
			}
		}
		if len(today) == 0 {
			continue
		}
		add := func(name string, format func(float64) string, figure func(results.Rate) float64) {
			var old, now, ratios []float64
			for i := range today {
				old, now = append(old, figure(release[i])), append(now, figure(today[i]))
				ratios = append(ratios, now[i]/old[i])
			}
			t.add(fmt.Sprintf("%d per call: %s", batch, name), format(median(old)), format(median(now)),
				hundredths(median(ratios)), hundredths(slices.Min(ratios))+" to "+hundredths(slices.Max(ratios)))
		}
		add("transactions per second", whole, func(r results.Rate) float64 { return r.PerSecond })
		add("µs of CPU per transaction", hundredths, func(r results.Rate) float64 { return 1e6 * r.CPU })
	}
	if len(t.rows) == 0 {
		return errors.New("no turn has the results of both versions")
	}
	_, err := fmt.Fprint(out, t)
	return err
}

func median(values []float64) float64 {
	sorted := slices.Sorted(slices.Values(values))
	return (sorted[(len(sorted)-1)/2] + sorted[len(sorted)/2]) / 2
}
