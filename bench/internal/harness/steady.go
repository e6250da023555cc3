package harness

import (
	"fmt"
	"runtime/debug"
	"runtime/metrics"
	"time"

	"github.com/strokkur/strokkur/bench/internal/results"
	"github.com/strokkur/strokkur/bench/internal/scenario"
)

// These keep a long run under 12 GB. The collector works harder near the soft
// limit, and the run fails before it would do nothing else.
const (
	softLimitBytes = 10 << 30
	maxLiveBytes   = 8 << 30
	heapInterval   = time.Second
)

// Steady holds a load for so many times its Duration, without a pause, and
// reports each interval as it ends. It returns the figures of the whole.
func (m FullMesh) Steady(load scenario.Windowed, intervals int, report func(results.Interval)) (results.Validating, error) {
	previous := debug.SetMemoryLimit(softLimitBytes)
	defer debug.SetMemoryLimit(previous)
	return m.windowed(load, "", func(w *window, nodes cluster) error {
		start := time.Now()
		for i := range intervals {
			latencies := new(histogram)
			w.latencies.Store(latencies)
			began, early := time.Now(), w.delivered.Load()
			if err := w.hold(nodes, start.Add(time.Duration(i+1)*load.Duration)); err != nil {
				return err
			}
			interval := results.Interval{
				EndSeconds:    time.Since(start).Seconds(),
				PerSecond:     float64(w.delivered.Load()-early) / time.Since(began).Seconds(),
				LiveHeapBytes: liveHeap(),
			}
			interval.LatencyMean, interval.LatencyP99 = latencies.summary()
			report(interval)
		}
		return nil
	})
}

// hold keeps the window full until a time, unless the heap grows too large.
func (w *window) hold(nodes cluster, end time.Time) error {
	for time.Now().Before(end) {
		if err := w.offer(nodes, min(heapInterval, time.Until(end))); err != nil {
			return err
		}
		if live := liveHeap(); live > maxLiveBytes {
			return fmt.Errorf("the live heap has reached %d MiB: retain less", live>>20)
		}
	}
	return nil
}

// liveHeap is what the last collection found. To force one would add to the latency.
func liveHeap() uint64 {
	samples := []metrics.Sample{{Name: "/gc/heap/live:bytes"}}
	metrics.Read(samples)
	return samples[0].Value.Uint64()
}
