package sim

import (
	"testing"
	"time"

	"github.com/strokkur/strokkur/internal/lab/topology"
)

func named(c *Config) { c.Named = true }

// With two nodes only the origin's names count. With three, the relay's do too.
func TestNamedParentsTravelWithTheirUrgentChildren(t *testing.T) {
	for _, nodes := range []int{2, 3} {
		overloaded := func(c *Config) {
			c.Topology, c.Nodes, c.Origins = topology.Line, nodes, 1
			c.Policy.MaxUpload, c.TPS = 400_000, 1500
			c.Chain, c.Urgent = 4, 0.01
			c.Duration, c.Drain = 4*time.Second, time.Minute
		}
		without, with := simulate(t, overloaded), simulate(t, overloaded, named)
		t.Logf("%d nodes: the urgent took %.2f s with names, and %.2f s without", nodes, *with.UrgentLatencyMean, *without.UrgentLatencyMean)
		between(t, "urgent delivery", *with.UrgentDelivery, 1, 1)
		between(t, "urgent latency", *with.UrgentLatencyMean, 0, *without.UrgentLatencyMean/4)
	}
}

func TestANamedChildIsJudgedAtMostTwice(t *testing.T) {
	r := simulate(t, named, func(c *Config) {
		c.Chain, c.Entries = 20, 2
		c.ValidationTime, c.Link.Jitter = time.Millisecond, 20*time.Millisecond
	})
	between(t, "delivery", r.Delivery, 1, 1)
	between(t, "calls per delivery", *r.ValidatorCalls, 1, 2)
}
