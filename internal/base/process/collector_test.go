package process

import (
	"runtime"
	"runtime/metrics"
	"testing"
	"time"
)

func TestGOGCFollowsTheLiveHeap(t *testing.T) {
	t.Setenv("GOGC", "")
	t.Setenv("GOMEMLIMIT", "")
	await := func(low, high uint64) {
		t.Helper()
		gogc := []metrics.Sample{{Name: "/gc/gogc:percent"}}
		for deadline := time.Now().Add(30 * time.Second); time.Now().Before(deadline); runtime.GC() {
			if metrics.Read(gogc); gogc[0].Value.Uint64() >= low && gogc[0].Value.Uint64() <= high {
				return
			}
		}
		t.Fatalf("GOGC is %d, want %d to %d", gogc[0].Value.Uint64(), low, high)
	}
	TuneCollector()
	live := make([]byte, 300<<20)
	await(minPercent, 30)
	runtime.KeepAlive(live)
	await(maxPercent, maxPercent)
}
