package sim

import (
	"time"

	"github.com/strokkur/strokkur/internal/format/report"
)

// cohort is the transactions submitted in one span of time, and what became of them.
type cohort struct {
	submitted                         int
	pairs, censoredPairs, urgentPairs int
	all, withheld, urgent             report.Latencies
}

func (c *cohort) expect(tx *transaction, pairs int) {
	c.submitted, c.pairs = c.submitted+1, c.pairs+pairs
	if tx.censored {
		c.censoredPairs += pairs
	}
	if tx.urgent() {
		c.urgentPairs += pairs
	}
}

func (c *cohort) record(node int, tx *transaction, now time.Duration) {
	if c.all.Add(node, now-tx.at); tx.censored {
		c.withheld.Add(node, now-tx.at)
	}
	if tx.urgent() {
		c.urgent.Add(node, now-tx.at)
	}
}

// urgency gives the figures of the urgent transactions, or nil if there are none.
func (c *cohort) urgency() (delivery, mean, p99 *float64) {
	if c.urgentPairs == 0 {
		return nil, nil, nil
	}
	return new(report.Ratio(c.urgent.Pairs(), c.urgentPairs)), new(c.urgent.Mean()), new(c.urgent.Quantile(0.99))
}

// censorship gives the figures of the withheld transactions, or nil if there are none.
func (c *cohort) censorship() (delivery, latency *float64) {
	if c.censoredPairs == 0 {
		return nil, nil
	}
	return new(report.Ratio(c.withheld.Pairs(), c.censoredPairs)), new(c.withheld.Mean())
}
