package metrics

import (
	"net/http/httptest"
	"os"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/prometheus/client_golang/prometheus/testutil/promlint"

	"github.com/strokkur/strokkur"
)

func TestAScrapeFollowsPrometheusConventions(t *testing.T) {
	status := strokkur.Status{Links: []strokkur.Link{{ID: strokkur.ID{1}, RoundTrip: time.Second / 4}, {ID: strokkur.ID{2}}}}
	status.Delivered = 7
	response := httptest.NewRecorder()
	Handler(func() strokkur.Status { return status }).ServeHTTP(response, httptest.NewRequest("GET", "/metrics", nil))
	for _, want := range []string{
		"strokkur_transactions_delivered_total 7\n", "strokkur_links 2\n", "go_goroutines ",
		`strokkur_link_round_trip_seconds{peer="` + strokkur.ID{1}.String() + `"} 0.25`,
	} {
		if !strings.Contains(response.Body.String(), want) {
			t.Errorf("the scrape lacks %q", want)
		}
	}
	if problems, err := promlint.New(response.Body).Lint(); err != nil || len(problems) > 0 {
		t.Error(problems, err)
	}
}

func TestEveryCounterOfTheNodeIsAFigureOnce(t *testing.T) {
	var status strokkur.Status
	fields := reflect.ValueOf(&status.Counters).Elem()
	for i := range fields.NumField() {
		fields.SetZero()
		fields.Field(i).SetUint(1)
		if set := slices.DeleteFunc(Counters(&status), func(f Figure) bool { return f.Value == 0 }); len(set) != 1 {
			t.Errorf("%s shows in %v", fields.Type().Field(i).Name, set)
		}
	}
}

func TestEveryFigureIsDocumented(t *testing.T) {
	page, err := os.ReadFile("../../../docs/operations.md")
	if err != nil {
		t.Fatal(err)
	}
	var status strokkur.Status
	var link strokkur.Link
	for _, f := range slices.Concat(Counters(&status), Sizes(&status), linkCounters(&link), linkSizes(&link)) {
		if !strings.Contains(string(page), "`"+f.Name+"`") {
			t.Errorf("docs/operations.md lacks %s", f.Name)
		}
	}
}
