// Package results holds what the benchmarks measure. Each measurement is one
// JSON file, so that any of them can be taken again alone.
package results

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
)

// version changes when a stored figure changes its meaning.
const version = 1

// Deliveries describes what arrived. A pair is a transaction and an honest
// node other than its origin.
type Deliveries struct {
	Transactions int `json:"transactions"`
	// Delivery is the share of pairs that were delivered.
	Delivery float64 `json:"delivery"`
	// Latencies are in seconds, over the delivered pairs after the warm-up.
	LatencyMean float64 `json:"latency_mean_s"`
	LatencyP99  float64 `json:"latency_p99_s"`
	// Early, where it was measured, is the same for the first part of the run.
	Early Early `json:"early,omitzero"`
}

// Early is the latency of what was submitted in the first Seconds after the
// warm-up. If it is far from the whole run's, the system had not settled.
type Early struct {
	Seconds     float64 `json:"seconds"`
	LatencyMean float64 `json:"latency_mean_s"`
	LatencyP99  float64 `json:"latency_p99_s"`
}

// Race is a run on the simulated network.
type Race struct {
	// Scenario is a hash of the run's inputs. Two runs compare only if it is equal.
	Scenario string `json:"scenario"`
	Deliveries
	// WireOverhead is the bytes of all packets that honest nodes received, over
	// the transaction bytes delivered to them, from the first submission on.
	// WireOverheadWarm counts both from the end of the warm-up, as sim does.
	WireOverhead     float64 `json:"wire_overhead"`
	WireOverheadWarm float64 `json:"wire_overhead_warm"`
	// Packets is packets received for each delivery.
	Packets float64 `json:"packets_per_delivery"`
	// Counters are the system's own, as means over the honest nodes at the end.
	Counters map[string]float64 `json:"counters"`
}

// Agreement is one scenario on real QUIC and in sim.
type Agreement struct {
	QUIC            Race       `json:"quic"`
	Sim             Deliveries `json:"sim"`
	SimWireOverhead float64    `json:"sim_wire_overhead"`
}

// Rate is the best loss-free rate between two nodes.
type Rate struct {
	PerSecond float64 `json:"per_second"`
	// CPU is the seconds that both nodes and the harness took per transaction, at that rate.
	CPU float64 `json:"cpu_s_per_transaction,omitempty"`
	// ByWindow is the rate at each bound on the transactions in flight.
	ByWindow map[int]float64 `json:"by_window"`
}

// Cost is what a process spent on a load.
type Cost struct {
	Deliveries
	// CPU is user and system time in seconds, and Seconds the time that passed.
	CPU     float64 `json:"cpu_s"`
	Seconds float64 `json:"seconds"`
	// PeakBytes is the most that was ever resident.
	PeakBytes uint64 `json:"peak_bytes,omitempty"`
	// PacketsLost counts those that the harness lost on purpose.
	PacketsLost int64 `json:"packets_lost,omitempty"`
}

// Figures is any of the stored kinds.
type Figures interface {
	Race | Agreement | Rate | Cost | Overload | Validating | Starved
}

type file[F Figures] struct {
	Version int `json:"version"`
	Figures F   `json:"figures"`
}

// Key names a measurement.
type Key struct{ Part, Case, System string }

func (k Key) path(dir string) string {
	return filepath.Join(dir, k.Part, k.Case+"."+k.System+".json")
}

// Save stores a measurement in place of any earlier one.
func Save[F Figures](dir string, key Key, figures F) error {
	text, err := json.MarshalIndent(file[F]{version, figures}, "", "  ")
	if err != nil {
		return err
	}
	if err := os.MkdirAll(filepath.Dir(key.path(dir)), 0o755); err != nil {
		return err
	}
	return os.WriteFile(key.path(dir), append(text, '\n'), 0o644)
}

// Load reads a measurement. The error for one never taken is fs.ErrNotExist.
func Load[F Figures](dir string, key Key) (F, error) {
	var f file[F]
	text, err := os.ReadFile(key.path(dir))
	if err != nil {
		return f.Figures, err
	}
	if err := json.Unmarshal(text, &f); err != nil {
		return f.Figures, fmt.Errorf("%s: %w", key.path(dir), err)
	}
	if f.Version != version {
		return f.Figures, fmt.Errorf("%s has version %d, not %d: measure it again", key.path(dir), f.Version, version)
	}
	return f.Figures, nil
}
