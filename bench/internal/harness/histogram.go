package harness

import (
	"sync/atomic"
	"time"
)

// The last bucket takes everything beyond.
const (
	bucketWidth = time.Millisecond
	buckets     = 1 << 17
)

// histogram counts latencies, from many goroutines at once.
type histogram struct {
	sum    atomic.Int64
	counts [buckets]atomic.Int64
}

func (h *histogram) add(latency time.Duration) {
	h.sum.Add(int64(latency))
	h.counts[min(latency/bucketWidth, buckets-1)].Add(1)
}

func (h *histogram) count() (all int64) {
	for i := range h.counts {
		all += h.counts[i].Load()
	}
	return all
}

// summary is in seconds. The percentile is the upper edge of its bucket.
func (h *histogram) summary() (mean, p99 float64) {
	all := h.count()
	var below int64
	edge := time.Duration(0)
	for i := 0; below*100 < all*99; i++ {
		below += h.counts[i].Load()
		edge += bucketWidth
	}
	return ratio(h.sum.Load(), all) / float64(time.Second), edge.Seconds()
}
