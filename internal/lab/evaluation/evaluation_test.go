package evaluation

import (
	"fmt"
	"math"
	"strings"
	"testing"
	"time"

	"github.com/strokkur/strokkur/internal/base/policy"
	"github.com/strokkur/strokkur/internal/lab/virtual"
)

func skipIfShort(t *testing.T) {
	if testing.Short() {
		t.Skip("a long simulation")
	}
}

func TestWindowedCodesNeedWhatTheAuthorsFound(t *testing.T) {
	skipIfShort(t)
	rng := virtual.NewRand(1, "test")
	for k, want := range map[int]float64{50: 1.55, 100: 1.27, 200: 1.14} {
		if got := windowedNeed(k, 3, rng); math.Abs(got-want) > 0.12 {
			t.Errorf("k = %d needs %.2f codewords per fragment, want about %.2f", k, got, want)
		}
	}
	if short, long := blockNeed(20, 100, rng), blockNeed(200, 20, rng); long < 1 || long >= short {
		t.Errorf("blocks of 20 need %.2f, and of 200 %.2f", short, long)
	}
}

func TestTwoSendersSettleAtTheTargetLoss(t *testing.T) {
	skipIfShort(t)
	samples, err := twoSenders(t.Context(), 1, policy.Paper(), [2]float64{1050, 300}, 150*time.Second, func(string, float64) {})
	if err != nil {
		t.Fatal(err)
	}
	end := settled(samples)
	t.Logf("A sends %.0f per second and loses %.3f; B sends %.0f and loses %.3f", end.rate(0), end.loss(0), end.rate(1), end.loss(1))
	if math.Abs(end.loss(0)-0.02) > 0.01 || math.Abs(end.loss(1)-0.02) > 0.01 || end.rate(0) < 1.5*end.rate(1) {
		t.Fatal("both should lose about 2%, and A send much the faster")
	}
}

func TestTheReportIsOnePageWithEveryExperiment(t *testing.T) {
	skipIfShort(t)
	sizes["tiny"] = size{
		nodes: 8, degree: 4, tps: 20, duration: 500 * time.Millisecond, starts: 1, trials: 1, settling: 4 * sampleInterval,
		loads: []float64{20}, silent: []float64{0.5}, censored: []float64{0.2}, windows: []int{50}, scales: []int{34}, scaleTPS: 10,
		stepUp: time.Second, stepDown: time.Second,
	}
	defer delete(sizes, "tiny")
	report, err := Run(t.Context(), Options{Size: "tiny", Seed: 1})
	if err != nil {
		t.Fatal(err)
	}
	var page strings.Builder
	if err := report.WriteHTML(&page); err != nil {
		t.Fatal(err)
	}
	charts := 0
	for i, s := range report.sections {
		if charts += len(s.Charts); len(s.Comparisons) == 0 || !strings.Contains(page.String(), fmt.Sprintf("id=%q", Names()[i])) {
			t.Errorf("%s is missing, or compares nothing with the paper", s.Name)
		}
		for _, c := range s.Charts {
			if !strings.Contains(fmt.Sprint(c.series), profiles[1]) {
				t.Errorf("%s: %s lacks the default profile", s.Name, c.Y)
			}
		}
	}
	if text := page.String(); strings.Count(text, `src="data:image/svg`) != charts || strings.Contains(text, "http") {
		t.Errorf("the page should hold its %d charts, and refer to nothing else", charts)
	}
}
