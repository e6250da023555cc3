package main

import (
	"context"
	"fmt"
	"os"
	"slices"
	"time"
)

// Memory is flat if it grows by less than a share of itself and a constant,
// which allow for where in its cycle the collector is.
const (
	allowedShare = 0.10
	allowedMiB   = 4
)

type sample struct {
	at  time.Duration
	mib float64
}

// sampleMemory records each witness's resident memory once a second.
func (s *soak) sampleMemory(ctx context.Context, into *[witnesses][]sample) error {
	for start := time.Now(); ctx.Err() == nil; pause(ctx, time.Second) {
		for i := range into {
			text, err := os.ReadFile(fmt.Sprintf("/proc/%d/statm", s.nodes[i].process.Process.Pid))
			var size, resident int
			if err == nil {
				_, err = fmt.Sscan(string(text), &size, &resident)
			}
			if err != nil {
				return fmt.Errorf("node %d's memory: %w", i, err)
			}
			into[i] = append(into[i], sample{time.Since(start), float64(resident*os.Getpagesize()) / (1 << 20)})
		}
	}
	return nil
}

// judgeMemory compares the first and last thirds of what follows the tables' filling.
func judgeMemory(samples []sample, filling time.Duration) (summary string, flat bool) {
	var steady []float64
	for _, s := range samples {
		if s.at >= filling {
			steady = append(steady, s.mib)
		}
	}
	third := len(steady) / 3
	if third < 10 {
		return fmt.Sprintf("not judged, since the tables take %v to fill", filling), true
	}
	median := func(values []float64) float64 { return slices.Sorted(slices.Values(values))[len(values)/2] }
	first, middle, last := median(steady[:third]), median(steady[third:2*third]), median(steady[2*third:])
	summary = fmt.Sprintf("median %.1f, %.1f and %.1f MiB in the thirds after %v; at most %.1f MiB", first, middle, last, filling, slices.Max(steady))
	return summary, last <= first*(1+allowedShare)+allowedMiB
}
