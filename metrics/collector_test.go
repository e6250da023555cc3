package metrics

import (
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promhttp"
	"github.com/prometheus/client_golang/prometheus/testutil/promlint"

	"github.com/strokkur/strokkur"
)

// scrape checks that a registry follows Prometheus's conventions, and gives each of wants.
func scrape(t *testing.T, registry *prometheus.Registry, wants ...string) {
	t.Helper()
	response := httptest.NewRecorder()
	promhttp.HandlerFor(registry, promhttp.HandlerOpts{}).ServeHTTP(response, httptest.NewRequest("GET", "/metrics", nil))
	for _, want := range wants {
		if !strings.Contains(response.Body.String(), want+"\n") {
			t.Errorf("the scrape lacks %q", want)
		}
	}
	if problems, err := promlint.New(response.Body).Lint(); err != nil || len(problems) > 0 {
		t.Error(problems, err)
	}
}

func TestAScrapeHasTheNodeAndItsLinks(t *testing.T) {
	status := strokkur.Status{Links: []strokkur.Link{{ID: strokkur.ID{1}, RoundTrip: time.Second / 4}, {ID: strokkur.ID{2}}}}
	status.Delivered = 7
	registry := prometheus.NewRegistry()
	registry.MustRegister(NewCollector(func() strokkur.Status { return status }))
	scrape(t, registry, "strokkur_transactions_delivered_total 7", "strokkur_links 2",
		`strokkur_link_round_trip_seconds{peer="`+strokkur.ID{1}.String()+`"} 0.25`)
}

func TestEachStageHasAHistogramOfItsDelay(t *testing.T) {
	bounds := []time.Duration{time.Millisecond, time.Second}
	status := strokkur.Status{Delays: []strokkur.StageDelay{
		{Stage: "decoder", Bounds: bounds, Counts: []uint64{5, 2, 1}, Sum: 2500 * time.Millisecond},
		{Stage: "peer", Bounds: bounds, Counts: []uint64{0, 0, 0}},
	}}
	registry := prometheus.NewRegistry()
	registry.MustRegister(NewCollector(func() strokkur.Status { return status }))
	const name = "strokkur_stage_delay_seconds"
	scrape(t, registry, name+`_bucket{stage="decoder",le="0.001"} 5`, name+`_bucket{stage="decoder",le="1"} 7`,
		name+`_bucket{stage="decoder",le="+Inf"} 8`, name+`_sum{stage="decoder"} 2.5`, name+`_count{stage="peer"} 0`)
}

func TestAScrapeHasTheWaitsOfTransactionsAndHowManyAreRetained(t *testing.T) {
	bounds := []time.Duration{time.Millisecond, time.Second}
	status := strokkur.Status{
		ConfirmationTime: strokkur.Histogram{Bounds: bounds, Counts: []uint64{1, 2, 3}, Sum: 9 * time.Second},
		ValidatorWait:    strokkur.Histogram{Bounds: bounds, Counts: []uint64{4, 1, 0}, Sum: time.Second / 2},
	}
	status.RetainedCount = 11
	registry := prometheus.NewRegistry()
	registry.MustRegister(NewCollector(func() strokkur.Status { return status }))
	scrape(t, registry, "strokkur_retained_transactions 11",
		`strokkur_confirmation_seconds_bucket{le="1"} 3`, "strokkur_confirmation_seconds_count 6", "strokkur_confirmation_seconds_sum 9",
		`strokkur_validator_wait_seconds_bucket{le="0.001"} 4`, "strokkur_validator_wait_seconds_count 5", "strokkur_validator_wait_seconds_sum 0.5")
}

func TestTwoNodesShareARegistry(t *testing.T) {
	registry := prometheus.NewRegistry()
	for _, name := range []string{"a", "b"} {
		prometheus.WrapRegistererWith(prometheus.Labels{"node": name}, registry).MustRegister(NewCollector(func() strokkur.Status { return strokkur.Status{} }))
	}
	scrape(t, registry, `strokkur_links{node="a"} 0`, `strokkur_links{node="b"} 0`)
}
