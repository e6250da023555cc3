package main

import (
	"runtime"
	"testing"
	"time"

	"github.com/strokkur/strokkur/bench/internal/harness"
	"github.com/strokkur/strokkur/bench/internal/scenario"
)

func TestMain(m *testing.M) {
	harness.BeHub(system)
	m.Run()
}

func TestSmoke(t *testing.T) { harness.Smoke(t, system) }

func TestValidating(t *testing.T) { harness.SmokeWindowed(t, validating) }

// Each tuning must have the effect for which it is raced.
func TestTunings(t *testing.T) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(1)) // As in the race.
	// Flooding reaches further only where a node has more peers than its mesh holds.
	const few, many = 4, 12
	plain, plainWide := harness.SmokeRace(t, system, few), harness.SmokeRace(t, system, many)
	if r := harness.SmokeRace(t, tuned(scenario.Tuning{Flood: true}), many); r.LatencyMean >= plainWide.LatencyMean {
		t.Errorf("flooding is no faster: %+v against %+v", r, plainWide)
	}
	if r := harness.SmokeRace(t, tuned(scenario.Tuning{DontWant: true}), few); r.Counters["duplicates"] >= 0.8*plain.Counters["duplicates"] {
		t.Errorf("IDONTWANT saves few duplicates: %+v against %+v", r, plain)
	}
	if r := harness.SmokeRace(t, tuned(scenario.Tuning{Batch: 20 * time.Millisecond}), few); r.Packets >= 0.9*plain.Packets {
		t.Errorf("batching saves few packets: %+v against %+v", r, plain)
	}
}
