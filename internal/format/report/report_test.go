package report

import (
	"bytes"
	"encoding/json"
	"maps"
	"slices"
	"strings"
	"testing"
)

func TestTheJSONHasThePromisedKeys(t *testing.T) {
	keys := func(r Report) string {
		var out bytes.Buffer
		var fields map[string]json.RawMessage
		if err := r.Write(&out, true); err != nil || json.Unmarshal(out.Bytes(), &fields) != nil {
			t.Fatalf("wrote %s, %v", &out, err)
		}
		return strings.Join(slices.Sorted(maps.Keys(fields)), " ")
	}
	const always = "codewords_per_fragment delivery duplicates latency_mean_s latency_p95_node_s latency_p99_s overhead "
	if got := keys(Report{Overhead: Ratio(1, 0)}); got != "busiest_upload "+always+"transactions wire_overhead wrong" {
		t.Error(got)
	}
	got := keys(Report{CensoredDelivery: new(0.0), CensoredLatencyMean: new(0.0), TraceHash: "ab", ValidatorCalls: new(1.0)})
	if got != "busiest_upload censored_delivery censored_latency_mean_s "+always+"trace_hash transactions validator_calls wire_overhead wrong" {
		t.Error(got)
	}
}

func TestOnlyEverythingIsAHundredPercent(t *testing.T) {
	for share, want := range map[float64]string{1: "100%", 1 - 1e-12: "99.999%", 0.9999999: "99.999%", 0.57: "57%", 0: "0%"} {
		if got := Percent(share); got != want {
			t.Errorf("%v gave %s, want %s", share, got, want)
		}
	}
}
