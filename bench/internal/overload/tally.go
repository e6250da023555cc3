package overload

import (
	"bytes"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/strokkur/strokkur/bench/internal/results"
	"github.com/strokkur/strokkur/bench/internal/scenario"
)

// tally checks every delivery, and times the urgent ones from when they were due to be submitted.
type tally struct {
	load
	arrivals []scenario.Arrival
	urgent   int // submitted after the warm-up

	mu             sync.Mutex
	began          time.Time
	latencies      []time.Duration
	inTime, faulty int // deliveries during the duration; wrong or repeated ones
}

func newTally(l load, arrivals []scenario.Arrival) *tally {
	t := &tally{load: l, arrivals: arrivals}
	for number := range arrivals {
		if t.timed(number) {
			t.urgent++
		}
	}
	return t
}

func (t *tally) timed(number int) bool {
	return number%t.urgentEvery == 0 && t.arrivals[number].At >= t.warmup
}

func (t *tally) transaction(number int) []byte {
	return scenario.Ranked(size, t.urgentEvery)(nil, number)
}

func (t *tally) begin() time.Time {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.began = time.Now()
	return t.began
}

func (t *tally) subscriber(node int) func(tx []byte) {
	seen := make([]bool, len(t.arrivals))
	return func(tx []byte) {
		t.mu.Lock()
		defer t.mu.Unlock()
		number, now := scenario.Number(tx), time.Since(t.began)
		if number < 0 || number >= len(seen) || seen[number] || t.arrivals[number].Origin == node || !bytes.Equal(tx, t.transaction(number)) {
			t.faulty++
			return
		}
		if seen[number] = true; now >= t.warmup && now < t.warmup+t.duration {
			t.inTime++
		}
		if t.timed(number) {
			t.latencies = append(t.latencies, now-t.arrivals[number].At)
		}
	}
}

func (t *tally) complete() bool {
	t.mu.Lock()
	defer t.mu.Unlock()
	return len(t.latencies) == t.urgent*(nodes-1)
}

func (t *tally) figures() (results.Overload, error) {
	t.mu.Lock()
	defer t.mu.Unlock()
	count := len(t.latencies)
	f := results.Overload{
		Urgent: t.urgent, UrgentDelivery: float64(count) / float64(max(1, t.urgent*(nodes-1))),
		Goodput: float64(8*size*t.inTime) / nodes / t.duration.Seconds() / uplink,
	}
	slices.Sort(t.latencies)
	for _, latency := range t.latencies {
		f.UrgentLatencyMean += latency.Seconds() / float64(count)
	}
	if count > 0 {
		f.UrgentLatencyP99 = t.latencies[(count*99+99)/100-1].Seconds()
	}
	if t.faulty > 0 {
		return f, fmt.Errorf("%d deliveries were wrong or repeated", t.faulty)
	}
	return f, nil
}
