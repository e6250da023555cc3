package sim

import (
	"testing"
	"time"

	"github.com/strokkur/strokkur/internal/lab/baseline"
	"github.com/strokkur/strokkur/internal/lab/spy"
)

func spiedOn(c *Config) { c.Nodes, c.Degree, c.Spies, c.Warmup = 30, 4, 0.2, 3*time.Second }

func TestSpiesLocateAFloodByItsTiming(t *testing.T) {
	r := simulate(t, spiedOn, func(c *Config) { c.Scheme = baseline.Flood })
	between(t, "the first spy's recall", r.SpyEstimators[spy.FirstSpy], 0.2, 0.7)
	between(t, "the recall by timing", r.SpyEstimators[spy.Timing], 0.85, 1)
	between(t, "the best", *r.SpyRecall, r.SpyEstimators[spy.Timing], 1)
	if simulate(t).SpyRecall != nil {
		t.Error("a run without spies reports their recall")
	}
}

func TestSpiesReadPushesAndCodewords(t *testing.T) {
	routed := simulate(t, spiedOn)
	between(t, "delivery", routed.Delivery, 1, 1)
	between(t, "the recall with routes", *routed.SpyRecall, 0.8, 1)
	coded := simulate(t, spiedOn, func(c *Config) { c.Policy.Routing, c.Policy.UncodedFirstHop = false, false })
	between(t, "the first spy's recall with codewords alone", coded.SpyEstimators[spy.FirstSpy], 0.2, 0.7)
}
