package main

import (
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/strokkur/strokkur/bench/internal/results"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func saveRace(t *testing.T, dir, system string, seed int, scenario string, wire, latency, delivery float64) {
	must(t, results.Save(dir, results.Key{Part: "race", Case: fmt.Sprint("128-high-loss-seed", seed), System: system}, results.Race{
		Scenario: scenario, WireOverhead: wire, Deliveries: results.Deliveries{Delivery: delivery, LatencyMean: latency, LatencyP99: 2 * latency},
	}))
}

func TestReportRewritesThePageAndDrawsThePlot(t *testing.T) {
	dir := t.TempDir()
	saveRace(t, dir, "strokkur", 1, "same", 2, 0.15, 1)
	saveRace(t, dir, "gossipsub", 1, "same", 8, 0.1, 0.9999999)
	codec := "BenchmarkDecode-2 1 0 allocs/tx 50 ns/siphash 300 ns/tx 6 siphashes/tx\nPASS\n"
	must(t, os.WriteFile(filepath.Join(dir, "codec.txt"), []byte(codec), 0o600))
	page, picture, text := filepath.Join(dir, "page.md"), filepath.Join(dir, "race.svg"), ""
	for _, name := range []string{"race", "speed"} {
		text += "prose\n<!-- " + name + " -->stale<!-- /" + name + " -->\n"
	}
	must(t, os.WriteFile(page, []byte(text), 0o600))

	var printed strings.Builder
	must(t, report(&printed, dir, page, picture))
	if want := "| `BenchmarkDecode` | transaction decoded | 6 | 300 | 0 | 50 |"; !strings.Contains(printed.String(), want) {
		t.Errorf("want %q in:\n%s", want, &printed)
	}
	got, err := os.ReadFile(page)
	must(t, err)
	for _, want := range []string{
		"| 1% loss | 1 | 2.00 / 8.00 | 0.25 | **150 / 100** | 300 / 200 | 100% |",
		"prose\n<!-- speed -->\n\nNot measured.",
	} {
		if !strings.Contains(string(got), want) || strings.Contains(string(got), "stale") {
			t.Errorf("want %q, and nothing stale, in:\n%s", want, got)
		}
	}
	svg, err := os.ReadFile(picture)
	if must(t, err); !strings.Contains(string(svg), ">150<") {
		t.Error("the plot lacks Strokkur's latency")
	}
	if texts := strings.Count(string(svg), "<text "); strings.Count(string(svg), "textLength=") != texts || strings.Count(string(svg), "sans-serif") != texts {
		t.Error("some of the plot's text depends on the viewer's fonts")
	}
}

func TestReportRefusesSidesThatRanDifferentScenarios(t *testing.T) {
	dir := t.TempDir()
	saveRace(t, dir, "strokkur", 1, "one", 2, 0.1, 1)
	saveRace(t, dir, "gossipsub", 1, "another", 8, 0.1, 1)
	if err := report(io.Discard, dir, "", ""); err == nil || !strings.Contains(err.Error(), "128-high-loss") {
		t.Errorf("got %v", err)
	}
}

func TestEachFigureIsComparedWithGossipsubsBest(t *testing.T) {
	dir := t.TempDir()
	for seed, scale := range map[int]float64{1: 0.5, 2: 1.5, 3: 100} {
		saveRace(t, dir, "strokkur", seed, fmt.Sprint(seed), 2*scale, 0.1*scale, 1)
		saveRace(t, dir, "gossipsub", seed, fmt.Sprint(seed), 10*scale, 0.2*scale, 0.9)
		saveRace(t, dir, "gossipsub-flood", seed, fmt.Sprint(seed), 12*scale, 0.08*scale, 1)
		if seed < 3 { // So the third seed counts for nobody.
			saveRace(t, dir, "gossipsub-batch", seed, fmt.Sprint(seed), 8*scale, 0.3*scale, 0.9)
		}
	}
	s := &store{dir: dir}
	got := raceTable(s.races()).String()
	want := "| 1% loss | 2 | 2.00 / 8.00 | 0.25 | **100 / 80** | 200 / 160 | 100% |\n"
	if must(t, s.err); !strings.HasSuffix(got, want) {
		t.Errorf("got\n%swant\n%s", got, want)
	}
}

func TestThePageShowsTheStoredResults(t *testing.T) {
	want, err := os.ReadFile("../../docs/results.md")
	must(t, err)
	page := filepath.Join(t.TempDir(), "page.md")
	must(t, os.WriteFile(page, want, 0o600))
	must(t, report(io.Discard, "../results", page, ""))
	must(t, reportMigration(io.Discard, "../results", page))
	got, err := os.ReadFile(page)
	if must(t, err); string(got) != string(want) {
		t.Error("the tables of docs/results.md are not those of bench/results: run bench/run report")
	}
}

func TestTurnsAreComparedByTheirMedians(t *testing.T) {
	dir := t.TempDir()
	for version, rates := range map[string][]float64{"release": {100, 400, 200}, "today": {90, 200, 220}} {
		for turn, rate := range rates {
			key := results.Key{Part: "rate", Case: "batch-1", System: "strokkur"}
			must(t, results.Save(filepath.Join(dir, fmt.Sprint(version, "-", turn+1)), key, results.Rate{PerSecond: rate, CPU: 1e-3 / rate}))
		}
	}
	var got strings.Builder
	must(t, reportTurns(&got, dir, 3))
	for _, want := range []string{"per second | 200 | 200 | 0.90 | 0.50 to 1.10 |", "per transaction | 5.00 | 5.00 | 1.11 | 0.91 to 2.00 |"} {
		if !strings.Contains(got.String(), want) {
			t.Errorf("want %q in:\n%s", want, &got)
		}
	}
	if reportTurns(&got, t.TempDir(), 3) == nil {
		t.Error("no results were no error")
	}
}

func TestValidatingHasMediansAndTheWorstTurn(t *testing.T) {
	dir := t.TempDir()
	for system, turns := range map[string][]results.Validating{
		"strokkur": {
			{CPUMicroseconds: 10, Allocations: 9, AllocatedBytes: 1000, PerSecond: 3000, Delivery: 1, LimitedNodes: new(0)},
			{CPUMicroseconds: 40, Allocations: 7, AllocatedBytes: 1200, PerSecond: 1000, Delivery: 1, LimitedNodes: new(2)},
			{CPUMicroseconds: 20, Allocations: 8, AllocatedBytes: 1100, PerSecond: 2000, Delivery: 1, LimitedNodes: new(0)},
		},
		"gossipsub": {{CPUMicroseconds: 90, Allocations: 140, PerSecond: 500}},
		baseline:    {{CPUMicroseconds: 100}, {CPUMicroseconds: 80}, {CPUMicroseconds: 50}},
		"quic":      {{CPUMicroseconds: 2, Delivery: 1}, {CPUMicroseconds: 4, Delivery: 0.98}},
	} {
		for i, v := range turns {
			must(t, results.Save(dir, results.Key{Part: "validating", Case: fmt.Sprint("17-4000-turn", i+1), System: system}, v))
		}
	}
	var got strings.Builder
	must(t, reportValidating(&got, dir))
	for _, want := range []string{
		"| 17 nodes, 4,000 | Strokkur | 3 | 20.00 | 0.40 | 8.0 | 1,100 | 2,000 | 100% | 2 |",
		"| 17 nodes, 4,000 | bare quic-go | 2 | 3.00 | 0.04 | 0.0 | 0 | 0 | 98% |  |",
	} {
		if !strings.Contains(got.String(), want) {
			t.Errorf("want %q in:\n%s", want, &got)
		}
	}
	speed := (&store{dir: dir}).speedTable().String()
	if want := "| 17, 4,000 | 20.0 / 90.0 | 8 / 140 | 2,000 / 500 | 100% |"; !strings.Contains(speed, want) {
		t.Errorf("want %q in:\n%s", want, speed)
	}
}
