package harness

import (
	"testing"
	"testing/synctest"
	"time"

	"github.com/strokkur/strokkur/bench/internal/results"
	"github.com/strokkur/strokkur/bench/internal/scenario"
)

func TestLedgerCountsOnlyFirstCorrectDeliveries(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		tx := scenario.Random(16)
		l := &ledger{workload: tx, warmup: time.Second, arrivals: []scenario.Arrival{{At: 0}, {At: time.Second}}}
		origin, near, far := l.subscriber(0), l.subscriber(1), l.subscriber(2)
		l.begin()
		l.sleepUntil(1100 * time.Millisecond)
		near(tx(nil, 0)) // From the warm-up, so not timed.
		near(tx(nil, 1))
		l.sleepUntil(1300 * time.Millisecond)
		far(tx(nil, 1))
		if err := l.check(); err != nil {
			t.Error(err)
		}

		near(tx(nil, 1))
		origin(tx(nil, 1))
		far(tx(nil, 0)[:15])
		far(tx(nil, 2))
		far(nil)
		if l.check() == nil || l.duplicates.Load() != 2 || l.wrong.Load() != 3 {
			t.Errorf("got %v", l.check())
		}
		want := results.Deliveries{Transactions: 2, Delivery: 0.75, LatencyMean: 0.2, LatencyP99: 0.301}
		if got := l.deliveries(2); got != want {
			t.Errorf("got %+v, want %+v", got, want)
		}
	})
}

func TestLedgerTimesTheEarlyPartByItself(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		tx := scenario.Random(16)
		l := &ledger{workload: tx, warmup: time.Second, early: time.Second, arrivals: []scenario.Arrival{{At: 0}, {At: time.Second}, {At: 2 * time.Second}}}
		deliver := l.subscriber(1)
		l.begin()
		l.sleepUntil(2500 * time.Millisecond)
		for number := range l.arrivals {
			deliver(tx(nil, number))
		}
		if got := l.deliveries(1); got.LatencyMean != 1 || got.Early != (results.Early{Seconds: 1, LatencyMean: 1.5, LatencyP99: 1.501}) {
			t.Errorf("got %+v", got)
		}
	})
}
