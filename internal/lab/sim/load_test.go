package sim

import (
	"testing"
	"time"

	"github.com/strokkur/strokkur/internal/lab/baseline"
	"github.com/strokkur/strokkur/internal/lab/topology"
)

func TestUrgentTransactionsOutrankAllOthersAndSpam(t *testing.T) {
	c := small(func(c *Config) { c.Urgent, c.TPS, c.Spammers, c.SpamTPS = 0.1, 1000, 2, 2000 })
	var urgent, ordinary, spam float64
	ranks := map[uint64]bool{}
	for _, tx := range newPlan(&c).txs {
		switch ranks[tx.priority] = true; {
		case tx.background != (int(tx.origin) >= c.Nodes), tx.background && (tx.urgent() || tx.measured()):
			t.Fatalf("%+v is out of place", tx)
		case tx.background:
			spam++
		case tx.urgent():
			urgent++
		default:
			ordinary++
		}
	}
	between(t, "the urgent share", urgent/(urgent+ordinary), 0.099, 0.101)
	between(t, "spam per second", spam/3, 1900, 2100)
	between(t, "the share of distinct ranks", float64(len(ranks))/(urgent+ordinary+spam), 0.999, 1)
}

func TestSpamTakesTheLinksButIsNotMeasured(t *testing.T) {
	eachScheme(t, []string{Coded, baseline.Flood}, func(t *testing.T, scheme func(*Config)) {
		const uplink = 100_000_000
		roomy := func(c *Config) { c.Uplink = uplink }
		plain, r := simulate(t, scheme, roomy), simulate(t, scheme, roomy, func(c *Config) { c.Spammers, c.SpamTPS = 2, 300 })
		between(t, "measured", float64(r.Transactions), float64(plain.Transactions), float64(plain.Transactions))
		between(t, "delivery", r.Delivery, 1, 1)
		between(t, "goodput, in transactions per second", *plain.Goodput*uplink/8/128, 80, 105)
		between(t, "the same with spam", *r.Goodput*uplink/8/128, 330, 410)
	})
}

func TestBackgroundLoadHasItsOwnSize(t *testing.T) {
	c := small(func(c *Config) { c.BackgroundTPS, c.BackgroundSize = 100, 1000 })
	sizes := map[int]float64{}
	for _, tx := range newPlan(&c).txs {
		if sizes[len(tx.bytes)]++; tx.background != (len(tx.bytes) == 1000) {
			t.Fatalf("%+v has the wrong size", tx)
		}
	}
	between(t, "long ones for each short one", sizes[1000]/sizes[128], 0.8, 1.25)
}

func TestARefusedUrgentTransactionIsNotDelivered(t *testing.T) {
	r := simulate(t, func(c *Config) {
		c.TPS, c.Burst, c.Urgent = 0, 1000, 0.5
		c.Policy.MaxTransactionSize, c.Policy.OutboxBytes = 1000, 50_000
	})
	between(t, "refused", float64(r.Refused), 1, 499)
	// One of any priority may also be given up for a higher one, and its host told.
	told := float64(r.Refused) + float64(r.Abandoned)
	between(t, "urgent delivery", *r.UrgentDelivery, 1-told/500-1e-9, 1-float64(r.Refused)/500+1e-9)
	between(t, "delivery", r.Delivery, 1-told/1000-1e-9, 1-told/1000+1e-9)
}

func TestMoreEntriesShortenTheWay(t *testing.T) {
	eachScheme(t, []string{Coded, baseline.Flood, baseline.Shrec}, func(t *testing.T, scheme func(*Config)) {
		line := func(c *Config) { c.Topology, c.Chain = topology.Line, 2 }
		one, four := simulate(t, scheme, line), simulate(t, scheme, line, func(c *Config) { c.Entries = 4 })
		between(t, "delivery", four.Delivery, 1, 1)
		between(t, "latency", four.LatencyMean, 0.2*one.LatencyMean, 0.7*one.LatencyMean)
	})
}

func TestOutagesTakeTheShareOfTimeThatLossGives(t *testing.T) {
	run := func(burst time.Duration) Result {
		return simulate(t, func(c *Config) {
			c.Scheme, c.Topology, c.Nodes, c.Duration, c.TPS = baseline.Flood, topology.Line, 2, 30*time.Minute, 5
			c.Link.Loss, c.LossBurst = 0.1, burst
		})
	}
	// A tenth of the transactions wait out an outage, which has its mean length left.
	between(t, "the added latency", run(time.Second).LatencyMean-run(time.Millisecond).LatencyMean, 0.07, 0.14)
}
