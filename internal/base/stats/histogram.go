package stats

import (
	"sync/atomic"
	"time"
)

// DelayBounds are the upper bounds of a Histogram's buckets. The last has none.
var DelayBounds = [...]time.Duration{
	100 * time.Microsecond, 300 * time.Microsecond, time.Millisecond, 3 * time.Millisecond, 10 * time.Millisecond,
	30 * time.Millisecond, 100 * time.Millisecond, 300 * time.Millisecond, time.Second, 3 * time.Second, 10 * time.Second,
	30 * time.Second, 100 * time.Second, 300 * time.Second,
}

// Histogram counts delays. It is safe for concurrent use.
type Histogram struct {
	counts [len(DelayBounds) + 1]atomic.Uint64
	sum    atomic.Int64
}

// Add counts one delay.
func (h *Histogram) Add(delay time.Duration) {
	i := 0
	for i < len(DelayBounds) && delay > DelayBounds[i] {
		i++
	}
	h.counts[i].Add(1)
	h.sum.Add(int64(delay))
}

// Load returns each bucket's count, and the sum of the delays.
func (h *Histogram) Load() (counts []uint64, sum time.Duration) {
	for i := range h.counts {
		counts = append(counts, h.counts[i].Load())
	}
	return counts, time.Duration(h.sum.Load())
}

// Count is the number of delays.
func (h *Histogram) Count() (count uint64) {
	for i := range h.counts {
		count += h.counts[i].Load()
	}
	return count
}

// Sum is their sum.
func (h *Histogram) Sum() time.Duration { return time.Duration(h.sum.Load()) }
