package sim

import (
	"testing"
	"time"

	"github.com/strokkur/strokkur/internal/lab/baseline"
)

func TestTheNetRateRisesWithLossAndFallsAfterIt(t *testing.T) {
	r := simulate(t, func(c *Config) {
		c.TPS = 400
		c.Warmup = 5 * time.Second
		c.Duration = 7 * time.Second
		c.Series = time.Second
		c.Link.Loss = 0.05
		c.LossFrom = time.Second
		c.LossFor = 2 * time.Second
	})
	between(t, "delivery", r.Delivery, 1, 1)
	between(t, "the rate before the loss", *r.Series[0].NetRate, 0, 0.05)
	between(t, "the rate as the loss ends", *r.Series[2].NetRate, 0.15, 1.5)
	between(t, "the rate 4 s later", *r.Series[6].NetRate, 0, 0.05)
}

func TestOnlyALinkWithANetHasANetRate(t *testing.T) {
	flood := func(c *Config) { c.Scheme = baseline.Flood }
	for name, change := range map[string]func(*Config){"flooding": flood, "the paper profile": paper} {
		r := simulate(t, change, func(c *Config) { c.Series = time.Second })
		if r.Series[0].NetRate != nil {
			t.Errorf("%s has a net rate", name)
		}
	}
}
