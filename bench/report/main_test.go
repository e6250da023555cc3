package main

import (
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

func saveRace(t *testing.T, dir, system, scenario string, wire, latency, delivery float64) {
	must(t, results.Save(dir, results.Key{Part: "race", Case: "128-high-loss", System: system}, results.Race{
		Scenario: scenario, WireOverhead: wire, Deliveries: results.Deliveries{Delivery: delivery, LatencyMean: latency},
	}))
}

func TestReportRewritesThePageAndDrawsThePlot(t *testing.T) {
	dir := t.TempDir()
	saveRace(t, dir, "strokkur", "same", 2, 0.15, 1)
	saveRace(t, dir, "gossipsub", "same", 8, 0.1, 0.9999999)
	codec := "BenchmarkDecode-2 1 0 allocs/tx 50 ns/siphash 300 ns/tx 6 siphashes/tx\nPASS\n"
	must(t, os.WriteFile(filepath.Join(dir, "codec.txt"), []byte(codec), 0o600))
	page, picture, text := filepath.Join(dir, "page.md"), filepath.Join(dir, "race.svg"), ""
	for _, name := range []string{"race", "agreement", "node", "hub", "codec"} {
		text += "prose\n<!-- " + name + " -->stale<!-- /" + name + " -->\n"
	}
	must(t, os.WriteFile(page, []byte(text), 0o600))

	must(t, report(dir, page, picture))
	got, err := os.ReadFile(page)
	must(t, err)
	for _, want := range []string{
		"| 1% loss | 2.00 / 8.00 | 0.25 | 150 / 100 | **1.50** | 0 / 0 | 100% / 99.999% |",
		"| `BenchmarkDecode` | transaction decoded | 6 | 300 | 0 | 50 |",
		"prose\n<!-- hub -->\n\nNot measured.",
	} {
		if !strings.Contains(string(got), want) || strings.Contains(string(got), "stale") {
			t.Errorf("want %q, and nothing stale, in:\n%s", want, got)
		}
	}
	svg, err := os.ReadFile(picture)
	if must(t, err); !strings.Contains(string(svg), ">150<") {
		t.Error("the plot lacks Strokkur's latency")
	}
}

func TestReportRefusesSidesThatRanDifferentScenarios(t *testing.T) {
	dir := t.TempDir()
	saveRace(t, dir, "strokkur", "one", 2, 0.1, 1)
	saveRace(t, dir, "gossipsub", "another", 8, 0.1, 1)
	if err := report(dir, "", ""); err == nil || !strings.Contains(err.Error(), "128-high-loss") {
		t.Errorf("got %v", err)
	}
}
