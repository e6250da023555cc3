package process

import (
	"os"
	"runtime"
	"runtime/debug"
	"runtime/metrics"
)

const (
	// headroom is how far the heap may grow between collections, as long as
	// that is between minPercent and maxPercent of what is live.
	headroom               = 32 << 20
	minPercent, maxPercent = 25, 100
)

// TuneCollector keeps resident memory near live memory, by adjusting GOGC after
// each collection. It does nothing if the operator has set GOGC or GOMEMLIMIT.
//
// Go's default lets the heap double between collections. Most of a busy node's
// heap is retained transactions, which hold no pointers and so cost a
// collection little: collecting more often is cheaper than that much memory.
func TuneCollector() {
	if os.Getenv("GOGC") == "" && os.Getenv("GOMEMLIMIT") == "" {
		afterNextCollection()
	}
}

// afterNextCollection drops an object, whose cleanup then marks a collection.
// Unlike a timer, that costs an idle node nothing.
func afterNextCollection() {
	runtime.AddCleanup(new(*byte), func(struct{}) {
		live := []metrics.Sample{{Name: "/gc/heap/live:bytes"}}
		metrics.Read(live)
		debug.SetGCPercent(percent(live[0].Value.Uint64()))
		afterNextCollection()
	}, struct{}{})
}

func percent(liveBytes uint64) int {
	return int(min(max(100*headroom/max(liveBytes, 1), minPercent), maxPercent))
}
