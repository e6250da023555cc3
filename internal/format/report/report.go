// Package report holds the figures that demo and sim print, and gathers the
// latencies behind them.
package report

import (
	"encoding/json"
	"fmt"
	"io"
	"math"
	"strconv"
	"strings"
)

// Report is the outcome of one run. A pair is a measured transaction and an
// honest node other than its origin.
type Report struct {
	// Transactions is how many were measured.
	Transactions int `json:"transactions"`
	// Delivery is the share of pairs that were delivered.
	Delivery float64 `json:"delivery"`
	// Wrong counts deliveries of bytes that nobody submitted, and Duplicates
	// second deliveries of a transaction to one node.
	Wrong      int `json:"wrong"`
	Duplicates int `json:"duplicates"`
	// Seconds from submission to delivery: the mean of all pairs, the 95th
	// percentile of the nodes' means, and the 99th percentile of all pairs.
	LatencyMean    float64 `json:"latency_mean_s"`
	LatencyP95Node float64 `json:"latency_p95_node_s"`
	LatencyP99     float64 `json:"latency_p99_s"`
	// CodewordsPerFragment is codewords received over fragments decoded.
	CodewordsPerFragment float64 `json:"codewords_per_fragment"`
	// Overhead is protocol bytes received over transaction bytes delivered.
	// WireOverhead adds QUIC, UDP and IP.
	Overhead     float64 `json:"overhead"`
	WireOverhead float64 `json:"wire_overhead"`
	// BusiestUpload is the most protocol bytes that one node sent, over the
	// bytes of the measured transactions.
	BusiestUpload float64 `json:"busiest_upload"`
	// ValidatorCalls is calls per delivery, where all nodes have a validator.
	ValidatorCalls *float64 `json:"validator_calls,omitempty"`

	// A simulation with censors gives these for the withheld transactions.
	CensoredDelivery    *float64 `json:"censored_delivery,omitempty"`
	CensoredLatencyMean *float64 `json:"censored_latency_mean_s,omitempty"`
	// A simulation with ranks gives these for the urgent transactions.
	UrgentDelivery    *float64 `json:"urgent_delivery,omitempty"`
	UrgentLatencyMean *float64 `json:"urgent_latency_mean_s,omitempty"`
	UrgentLatencyP99  *float64 `json:"urgent_latency_p99_s,omitempty"`
	// Goodput, where uplinks are limited, is the transaction bits that a node
	// was delivered each second of the measured time, over the uplink.
	Goodput *float64 `json:"goodput,omitempty"`
	// SpyRecall is the share of transactions whose origin the best of the spies' estimators names.
	SpyRecall *float64 `json:"spy_recall,omitempty"`
	// TraceHash is a simulation's hash of every delivery and its time.
	TraceHash string `json:"trace_hash,omitempty"`
}

// Ratio divides two counts. It gives 0 for a share of nothing, since JSON has no NaN.
func Ratio[N int | int64 | uint64](part, whole N) float64 {
	if whole == 0 {
		return 0
	}
	return float64(part) / float64(whole)
}

// Write prints the report as one JSON object, or as a table for people.
func (r Report) Write(w io.Writer, asJSON bool) error {
	if asJSON {
		encoder := json.NewEncoder(w)
		encoder.SetIndent("", "  ")
		return encoder.Encode(r)
	}
	var table strings.Builder
	row := func(name, value string) { fmt.Fprintf(&table, "%-24s%s\n", name, value) }
	row("transactions", strconv.Itoa(r.Transactions))
	row("delivery", Percent(r.Delivery))
	row("wrong", strconv.Itoa(r.Wrong))
	row("duplicates", strconv.Itoa(r.Duplicates))
	row("latency, mean", milliseconds(r.LatencyMean))
	row("latency, p95 node", milliseconds(r.LatencyP95Node))
	row("latency, p99", milliseconds(r.LatencyP99))
	row("codewords per fragment", fmt.Sprintf("%.2f", r.CodewordsPerFragment))
	row("overhead", fmt.Sprintf("%.2f", r.Overhead))
	row("wire overhead", fmt.Sprintf("%.2f", r.WireOverhead))
	row("busiest upload", fmt.Sprintf("%.2f", r.BusiestUpload))
	if r.ValidatorCalls != nil {
		row("validator calls", fmt.Sprintf("%.2f per delivery", *r.ValidatorCalls))
	}
	if r.CensoredDelivery != nil {
		row("censored delivery", Percent(*r.CensoredDelivery))
	}
	if r.CensoredLatencyMean != nil {
		row("censored latency, mean", milliseconds(*r.CensoredLatencyMean))
	}
	if r.UrgentDelivery != nil {
		row("urgent delivery", Percent(*r.UrgentDelivery))
		row("urgent latency, mean", milliseconds(*r.UrgentLatencyMean))
		row("urgent latency, p99", milliseconds(*r.UrgentLatencyP99))
	}
	if r.Goodput != nil {
		row("goodput", fmt.Sprintf("%.3f", *r.Goodput))
	}
	if r.SpyRecall != nil {
		row("spy recall", fmt.Sprintf("%.3f", *r.SpyRecall))
	}
	if r.TraceHash != "" {
		row("trace hash", r.TraceHash)
	}
	_, err := io.WriteString(w, table.String())
	return err
}

// Percent writes a share rounded down, so that "100%" means every one.
func Percent(share float64) string {
	thousandths := math.Floor(share*1e5 + 1e-6)
	if share < 1 {
		thousandths = min(thousandths, 1e5-1)
	}
	return strconv.FormatFloat(thousandths/1e3, 'f', -1, 64) + "%"
}

func milliseconds(seconds float64) string { return fmt.Sprintf("%.1f ms", seconds*1e3) }
