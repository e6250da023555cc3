package strokkur

import (
	"context"
	"os"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/strokkur/strokkur/internal/lab/firewall"
)

// overloadedRelay starts a node on walledAddress with five peers. One of them
// submits 1.6 Mbit/s until the test ends, which the node owes to the other four.
func overloadedRelay(t *testing.T, options ...option) member {
	w := loopback(t)
	relay := w.start(0, append(options, onWalledAddress)...)
	var last member
	for i := range 5 {
		last = w.start(1 + i)
		w.must(relay.Connect(w.within(patience), last.Addr().String()))
	}
	var load sync.WaitGroup
	t.Cleanup(load.Wait)
	load.Go(func() { submitUntilDone(t.Context(), w, last) })
	return relay
}

func submitUntilDone(ctx context.Context, w world, m member) {
	for seed := uint64(0); ctx.Err() == nil; seed++ {
		_, err := m.SubmitBatch(ctx, transactions(seed, 10, 400))
		if err != nil && ctx.Err() == nil {
			w.Error(err)
		}
		time.Sleep(20 * time.Millisecond)
	}
}

// onEachWay runs a scenario on QUIC and on TCP. It is left out unless asked for,
// since what it measures depends on a processor that is free.
func onEachWay(t *testing.T, scenario func(*testing.T, firewall.Namespace)) {
	if os.Getenv("MEASURE_UPLINK") == "" {
		t.Skip("set MEASURE_UPLINK=1, on a quiet machine")
	}
	together(t, map[string]bool{"quic": false, "tcp": true}, func(t *testing.T, tcp bool) {
		firewall.Isolate(t, func(n firewall.Namespace) {
			if tcp {
				forbidUDP(n)
			}
			scenario(t, n)
		})
	})
}

func TestRealUplinkIsFound(t *testing.T) {
	onEachWay(t, func(t *testing.T, n firewall.Namespace) {
		n.Run("tc qdisc add dev lo root handle 1: htb",
			"tc class add dev lo parent 1: classid 1:1 htb rate 1gbit",
			"tc qdisc add dev lo parent 1:1 tbf rate 2mbit burst 3000 limit 25000", // It queues 100 ms.
			"tc filter add dev lo parent 1: protocol ip u32 match ip src "+walledAddress+" flowid 1:1")
		relay := overloadedRelay(t)
		time.Sleep(10 * time.Second)
		limits := make([]float64, 300)
		for i := range limits {
			limits[i] = float64(relay.Status().UploadLimit) / 1e6
			time.Sleep(100 * time.Millisecond)
		}
		slices.Sort(limits)
		low, median, high := limits[len(limits)/20], limits[len(limits)/2], limits[len(limits)*19/20]
		t.Logf("on 2 Mbit/s, the limit's 5th, 50th and 95th percentiles were %.2f, %.2f and %.2f", low, median, high)
		if low < 1.3 || high > 2.2 {
			t.Error("it wanders")
		}
	})
}

func TestRealUplinkKeepsItsCapThroughLoss(t *testing.T) {
	onEachWay(t, func(t *testing.T, n firewall.Namespace) {
		n.Filter("output", "ip saddr "+walledAddress+" counter")
		n.Filter("input", "ip saddr "+walledAddress+" numgen random mod 100 < 10 drop")
		overloadedRelay(t, capped)
		share := busiest(20*time.Second, n.Counted)
		t.Logf("with 10%% loss, the busiest 10 s took %.3f of the cap", share)
		if share > 1.05 || share < 0.9 {
			t.Error("that is not within 5% above it and 10% below")
		}
	})
}
