package harness

import (
	"bytes"
	"fmt"
	"sync/atomic"
	"time"

	"github.com/strokkur/strokkur/bench/internal/results"
	"github.com/strokkur/strokkur/bench/internal/scenario"
)

// maxNumber bounds the transactions of a run that has no list of arrivals.
const maxNumber = 1 << 27

// ledger checks every delivery of a run against what was submitted.
type ledger struct {
	workload scenario.Workload
	// arrivals is nil where the load is not planned, and no latency is kept.
	arrivals []scenario.Arrival
	// What is submitted after warmup is timed, and its first part, of length
	// early, also by itself.
	warmup, early time.Duration
	// urgent, if set, picks the transactions that are timed in urgentLatencies
	// and not with the rest.
	urgent func(number int) bool
	start  atomic.Pointer[time.Time]

	pairs, bytes, wrong, duplicates            atomic.Int64
	latencies, earlyLatencies, urgentLatencies histogram
}

func (l *ledger) begin() { l.start.Store(new(time.Now())) }

func (l *ledger) elapsed() time.Duration { return time.Since(*l.start.Load()) }

func (l *ledger) sleepUntil(at time.Duration) { time.Sleep(at - l.elapsed()) }

// subscriber returns a node's Options.Deliver.
func (l *ledger) subscriber(node int) func(tx []byte) {
	limit := maxNumber
	if l.arrivals != nil {
		limit = len(l.arrivals)
	}
	seen := make([]uint64, limit/64+1)
	var want []byte
	return func(tx []byte) {
		number := scenario.Number(tx)
		if number < 0 || number >= limit {
			l.wrong.Add(1)
			return
		}
		word, bit := &seen[number/64], uint64(1)<<(number%64)
		switch want = l.workload(want[:0], number); {
		case !bytes.Equal(tx, want):
			l.wrong.Add(1)
		case *word&bit != 0 || l.arrivals != nil && l.arrivals[number].Origin == node:
			l.duplicates.Add(1)
		default:
			*word |= bit
			l.record(number, len(tx))
		}
	}
}

// record counts latency from when a submission was due, so that a Submit that
// blocks does not hide its wait.
func (l *ledger) record(number, size int) {
	if l.arrivals != nil && l.arrivals[number].At >= l.warmup {
		latency := l.elapsed() - l.arrivals[number].At
		if l.urgent != nil && l.urgent(number) {
			l.urgentLatencies.add(latency)
		} else {
			l.latencies.add(latency)
		}
		if l.arrivals[number].At < l.warmup+l.early {
			l.earlyLatencies.add(latency)
		}
	}
	l.bytes.Add(int64(size))
	l.pairs.Add(1)
}

// await returns when so many pairs are delivered, or after drainTimeout.
func (l *ledger) await(pairs int) {
	for end := time.Now().Add(drainTimeout); l.pairs.Load() < int64(pairs) && time.Now().Before(end); {
		time.Sleep(pollInterval)
	}
}

func (l *ledger) check() error {
	if wrong, duplicates := l.wrong.Load(), l.duplicates.Load(); wrong+duplicates > 0 {
		return fmt.Errorf("%d deliveries were wrong, and %d were duplicates", wrong, duplicates)
	}
	return nil
}

// deliveries sums up a run in which each transaction was owed to so many nodes.
func (l *ledger) deliveries(receivers int) results.Deliveries {
	d := results.Deliveries{Transactions: len(l.arrivals), Delivery: ratio(l.pairs.Load(), int64(len(l.arrivals)*receivers))}
	d.LatencyMean, d.LatencyP99 = l.latencies.summary()
	d.Early.Seconds = l.early.Seconds()
	d.Early.LatencyMean, d.Early.LatencyP99 = l.earlyLatencies.summary()
	return d
}

// ratio gives 0 for a share of nothing, since JSON has no NaN.
func ratio(part, whole int64) float64 {
	if whole == 0 {
		return 0
	}
	return float64(part) / float64(whole)
}
