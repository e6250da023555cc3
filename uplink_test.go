package strokkur

import (
	"context"
	"slices"
	"sync"
	"testing"
	"time"
)

// overload links a relay to its peers. The last of them submits 1.6 Mbit/s until
// the test ends, which the relay owes to the others.
func (w world) overload(relay member, peers []member) {
	for _, peer := range peers {
		w.must(relay.Connect(w.within(patience), peer.Addr().String()))
	}
	var load sync.WaitGroup
	w.Cleanup(load.Wait)
	load.Go(func() { w.submitUntilDone(w.Context(), peers[len(peers)-1]) })
}

func (w world) submitUntilDone(ctx context.Context, m member) {
	for seed := uint64(0); ctx.Err() == nil; seed++ {
		_, err := m.SubmitBatch(ctx, transactions(seed, 10, 400))
		if err != nil && ctx.Err() == nil {
			w.Error(err)
		}
		time.Sleep(20 * time.Millisecond)
	}
}

// expectSteadyLimit follows an overloaded relay whose uplink carries 2 Mbit/s.
func (w world) expectSteadyLimit(relay member, leastMedian float64) {
	time.Sleep(10 * time.Second)
	limits := make([]float64, 300)
	for i := range limits {
		limits[i] = float64(relay.Status().UploadLimit) / 1e6
		time.Sleep(100 * time.Millisecond)
	}
	slices.Sort(limits)
	low, median, high := limits[len(limits)/20], limits[len(limits)/2], limits[len(limits)*19/20]
	w.Logf("on 2 Mbit/s, the limit's 5th, 50th and 95th percentiles were %.2f, %.2f and %.2f", low, median, high)
	if low < 1.3 || median < leastMedian || high > 2.2 {
		w.Error("it wanders")
	}
}

func TestTheUplinkIsFoundOnByteStreams(t *testing.T) {
	if testing.Short() {
		t.Skip("it moves 40 s of traffic")
	}
	for name, c := range map[string]struct {
		delay time.Duration
		burst int // bytes that another program sends every 2 s
	}{
		"near":   {delay: time.Millisecond},
		"far":    {delay: 40 * time.Millisecond},
		"shared": {delay: time.Millisecond, burst: 12_000},
	} {
		t.Run(name, func(t *testing.T) {
			simulate(t, func(w world) {
				network := streamNet{delay: c.delay, hosts: map[string]*streamHost{}}
				relay := w.start(1, network.host(1, 2e6))
				var peers []member
				for number := 2; number <= 6; number++ {
					peers = append(peers, w.start(number, network.host(number, 1e9)))
				}
				w.overload(relay, peers)
				go network.hosts[at(1)].interfere(c.burst, 2*time.Second)
				w.expectSteadyLimit(relay, 1.7)
			})
		})
	}
}
