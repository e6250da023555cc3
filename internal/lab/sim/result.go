package sim

import (
	"encoding/json"
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"

	"github.com/strokkur/strokkur/internal/format/report"
	"github.com/strokkur/strokkur/internal/lab/spy"
)

// Result is the common report, with what only a simulation knows.
type Result struct {
	report.Report
	// LatencyMax is the longest of all pairs.
	LatencyMax float64 `json:"latency_max_s"`
	// The shares of fragments that came by route, as a repair's answer, and by
	// pull. The rest came by codeword.
	RouteShare     float64 `json:"route_share"`
	RepairShare    float64 `json:"repair_share"`
	ReconcileShare float64 `json:"reconcile_share"`
	// CodewordLoss is the share of codewords that missed the decoding timeout.
	CodewordLoss float64 `json:"codeword_loss"`
	// Steps taken against peers, and panics recovered from, in the whole run.
	Sanctions uint64 `json:"sanctions"`
	Panics    uint64 `json:"panics"`
	// WronglyPunished counts the honest nodes against which an honest one took a step.
	WronglyPunished int `json:"wrongly_punished"`
	// Refused counts the urgent submissions that found a node full, and Abandoned
	// the submissions that a node took and then gave up. Both cover the whole run.
	Refused   int    `json:"refused,omitempty"`
	Abandoned uint64 `json:"abandoned,omitempty"`
	// SpyEstimators has the recall of each of the spies' ways to guess.
	SpyEstimators map[spy.Estimator]float64 `json:"spy_estimators,omitempty"`
	// Simulated runs from the start of the warm-up to the end of the drain.
	Simulated float64 `json:"simulated_s"`
	// IdleBytes is what a link sent each second while idle, on the wire and both ways.
	IdleBytes float64  `json:"idle_bytes_per_link_s,omitempty"`
	CatchUp   *CatchUp `json:"catch_up,omitempty"`
	Series    []Point  `json:"series,omitempty"`
}

// Ways says in a few words how the fragments came.
func (r Result) Ways() string {
	return fmt.Sprintf("%.2f%% by route, %.2f%% by repair, %.2f%% pulled", 100*r.RouteShare, 100*r.RepairShare, 100*r.ReconcileShare)
}

// Write prints the result as one JSON object, or as a table for people.
func (r Result) Write(w io.Writer, asJSON bool) error {
	if asJSON {
		encoder := json.NewEncoder(w)
		encoder.SetIndent("", "  ")
		return encoder.Encode(r)
	}
	var table strings.Builder
	if err := r.Report.Write(&table, false); err != nil {
		return err
	}
	row := func(shown bool, name, format string, values ...any) {
		if shown {
			fmt.Fprintf(&table, "%-24s%s\n", name, fmt.Sprintf(format, values...))
		}
	}
	coded := r.CodewordsPerFragment > 0 || r.RouteShare > 0
	row(true, "latency, longest", "%.1f ms", 1e3*r.LatencyMax)
	row(coded, "codewords timed out", "%.2f%%", 100*r.CodewordLoss)
	row(coded, "fragments by route", "%.2f%%", 100*r.RouteShare)
	row(coded, "fragments by repair", "%.2f%%", 100*r.RepairShare)
	row(coded, "fragments pulled", "%.2f%%", 100*r.ReconcileShare)
	row(r.Sanctions > 0, "sanctions", "%d", r.Sanctions)
	row(r.Sanctions > 0, "honest nodes punished", "%d", r.WronglyPunished)
	for _, estimator := range slices.Sorted(maps.Keys(r.SpyEstimators)) {
		row(true, "spy recall, "+strings.ReplaceAll(string(estimator), "_", " "), "%.3f", r.SpyEstimators[estimator])
	}
	row(r.Refused > 0, "urgent ones refused", "%d", r.Refused)
	row(r.Abandoned > 0, "given up by origins", "%d", r.Abandoned)
	row(r.Panics > 0, "panics", "%d", r.Panics)
	row(r.IdleBytes > 0, "idle link", "%.1f bytes per second", r.IdleBytes)
	if c := r.CatchUp; c != nil {
		row(c.Complete, "caught up in", "%.2f s", c.Seconds)
		row(!c.Complete, "caught up in", "never")
		row(true, "catch-up overhead", "%.2f of %d missing bytes", c.Overhead, c.MissingBytes)
	}
	row(true, "simulated", "%.1f s", r.Simulated)
	if len(r.Series) > 0 {
		table.WriteString("\n  from s  submitted/s  delivered/s  codewords/s  delivery   mean ms    p99 ms\n")
	}
	for _, p := range r.Series {
		fmt.Fprintf(&table, "%8.2f %12.0f %12.0f %12.0f %9s %9.0f %9.0f\n",
			p.Start, p.Submitted, p.Delivered, p.Codewords, report.Percent(p.Delivery), 1e3*p.LatencyMean, 1e3*p.LatencyP99)
	}
	_, err := io.WriteString(w, table.String())
	return err
}
