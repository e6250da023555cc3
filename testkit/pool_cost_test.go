package testkit_test

import (
	"context"
	"flag"
	"runtime"
	"testing"
	"time"

	"github.com/strokkur/strokkur"
	"github.com/strokkur/strokkur/testkit"
)

var poolSize = flag.Int("pool.size", 20_000, "how many transactions the stories of a pool's cost hold")

// orderliness is the share of the best tenth of some transactions that is among their first fifth.
func orderliness(txs [][]byte) float64 {
	best, early := 0, 0
	for i, tx := range txs {
		if feeOf(tx) > 900 {
			best++
			if i < len(txs)/5 {
				early++
			}
		}
	}
	return float64(early) / float64(best)
}

func traffic(keepers ...*keeper) (bytes uint64) {
	for _, k := range keepers {
		bytes += k.Status().BytesReceived
	}
	return bytes
}

func TestJoiningRestartingAndIdlingCostLittle(t *testing.T) {
	net := newStory(t)
	keepers, txs := oldPool(t, net, 4, *poolSize)
	net.Run(2 * time.Hour)
	poolBytes := float64(len(txs) * pooledSize)

	began := net.Now()
	joiner := addKeeper(net, keeping(), keepers...)
	joiner.requireHolds(t, net, len(txs), time.Minute)
	took := net.Now() - began
	net.Run(10 * time.Minute)
	received := float64(joiner.Status().BytesReceived) / poolBytes
	sent := float64(joiner.Status().BytesSent) / poolBytes
	t.Logf("joining: %v, %.3f received and %.3f sent, %.3f of the best came first", took, received, sent, orderliness(joiner.order))
	if received > 1.2 || sent > 0.1 || orderliness(joiner.order) < 0.99 {
		t.Error("joining cost too much, or the best did not come first")
	}

	joiner.Crash()
	joiner.Start()
	joiner.held = map[int]bool{}
	var kept [][]byte
	for i, tx := range txs {
		if i%100 != 0 {
			kept = append(kept, tx)
		}
	}
	joiner.restore(t, kept)
	joiner.requireHolds(t, net, len(txs), time.Minute)
	net.Run(10 * time.Minute)
	received = float64(joiner.Status().BytesReceived) / poolBytes
	sent = float64(joiner.Status().BytesSent) / poolBytes
	t.Logf("restarting: %.4f received and %.4f sent", received, sent)
	if received > 0.05 || sent > 0.05 {
		t.Error("restarting cost too much")
	}

	idle := func(net *testkit.Network, keepers []*keeper) uint64 {
		before := traffic(keepers...)
		net.Run(2 * time.Hour)
		return traffic(keepers...) - before
	}
	emptyNet := newStory(t)
	empty := addKeepers(emptyNet, len(keepers)+1)
	emptyNet.Run(time.Minute)
	withPools, without := idle(net, append(keepers, joiner)), idle(emptyNet, empty)
	t.Logf("idling: %d bytes, and %d with empty pools", withPools, without)
	if withPools > without {
		t.Error("pools are not silent")
	}
}

func TestAPeerThatNeverEvictsCostsOneCallAnHour(t *testing.T) {
	net := newStory(t)
	keepers, txs := oldPool(t, net, 4, 2000)
	stale, others := keepers[0], keepers[1:]
	others = append(others, addKeeper(net, keeping()))
	net.Connect(others[len(others)-1].Node, stale.Node)
	for i, k := range others {
		judged := map[int]time.Duration{}
		k.refuse = func(_ context.Context, tx []byte) strokkur.Verdict {
			if last, again := judged[numberOf(tx)]; again && net.Now()-last < time.Hour {
				t.Fatalf("%v judged a transaction again after %v", k, net.Now()-last)
			}
			judged[numberOf(tx)] = net.Now()
			return strokkur.Ignore
		}
		k.calls = 0
		for _, tx := range txs {
			if i < len(others)-1 { // The last has joined after the block.
				k.Included(tx)
			}
		}
	}
	// Each new link compares the whole pools.
	for _, minutes := range []time.Duration{1, 10, 50, 65, 5, 120, 59} {
		net.Run(minutes * time.Minute)
		net.Partition(stale.Node)
		net.Run(30 * time.Second)
		net.Heal()
	}
	net.Run(time.Minute)
	for _, k := range others {
		t.Logf("%v made %.1f calls for each in %v", k, float64(k.calls)/float64(len(txs)), net.Now()-time.Hour)
	}
}

func heapBytes() int {
	runtime.GC()
	runtime.GC()
	var m runtime.MemStats
	runtime.ReadMemStats(&m)
	return int(m.HeapAlloc)
}

// BenchmarkPoolMemory weighs what a pool adds to a node that pulls it, beyond the transactions' own bytes.
func BenchmarkPoolMemory(b *testing.B) {
	const count = 100_000
	for b.Loop() {
		net := testkit.New(b, *storySeed)
		holder := net.AddNode(keeping())
		var pool []strokkur.Pooled
		for _, tx := range pooledTxs(net, 0, count) {
			pool = append(pool, strokkur.Pooled{Transaction: tx, Priority: feeOf(tx)})
		}
		if err := holder.Restore(pool); err != nil {
			b.Fatal(err)
		}
		c := keeping()
		c.Validator = func(context.Context, []byte, strokkur.Origin) strokkur.Verdict { return strokkur.Accept }
		joiner := net.AddNode(c)
		net.Run(time.Minute)
		joiner.Delivered(pool[count-1].Transaction) // The kit makes its own record of them all.

		before := heapBytes()
		net.Connect(joiner, holder)
		net.Run(3 * time.Hour)
		b.ReportMetric(float64(heapBytes()-before)/count-pooledSize, "extra-B/tx")
		if delivered := joiner.Status().Delivered; delivered != uint64(len(pool)) {
			b.Fatalf("the node has %d", delivered)
		}
		runtime.KeepAlive(pool)
	}
}

func TestJoiningCostsLittleOnHardPaths(t *testing.T) {
	for name, path := range map[string]testkit.Conditions{
		"2% loss":  {Delay: 50 * time.Millisecond, Loss: 0.02, CongestionControl: true},
		"1 Mbit/s": congested(1_000_000),
	} {
		t.Run(name, func(t *testing.T) {
			long(t)
			net := newStory(t)
			net.SetConditions(path)
			keepers := addKeepers(net, 6)
			txs := pooledTxs(net, 0, *poolSize)
			for _, k := range keepers {
				k.restore(t, txs)
			}
			net.Run(time.Minute)
			joiner := addKeeper(net, keeping(), keepers...)
			began := net.Now()
			var slowest time.Duration
			for fresh := 0; len(joiner.held) < len(txs)+fresh; fresh++ {
				if net.Now()-began > 10*time.Minute {
					t.Fatalf("the node holds %d", len(joiner.held))
				}
				net.Run(time.Second)
				urgent, submitted := pooledTx(len(txs)+fresh, 5000), net.Now()
				submit(t, keepers[fresh%len(keepers)].Node, urgent)
				net.RunUntil(time.Minute, func() bool { return joiner.held[numberOf(urgent)] })
				slowest = max(slowest, net.Now()-submitted)
			}
			received := float64(joiner.Status().BytesReceived) / float64(len(joiner.held)*pooledSize)
			t.Logf("%s: %v, %.3f received, and an urgent one took at most %v", name, net.Now()-began, received, slowest)
			if received > 1.2 || slowest > time.Second {
				t.Error("joining cost too much, or held an urgent transaction up")
			}
		})
	}
}
