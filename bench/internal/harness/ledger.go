package harness

import (
	"bytes"
	"fmt"
	"sync/atomic"
	"time"

	"github.com/strokkur/strokkur/bench/internal/results"
	"github.com/strokkur/strokkur/bench/internal/scenario"
)

// The latency histogram. Its last bucket takes everything beyond.
const (
	bucketWidth = time.Millisecond
	buckets     = 1 << 17
	// maxNumber bounds the transactions of a run that has no list of arrivals.
	maxNumber = 1 << 27
)

// ledger checks every delivery of a run against what was submitted.
type ledger struct {
	workload scenario.Workload
	// arrivals is nil where the load is not planned, and no latency is kept.
	arrivals []scenario.Arrival
	warmup   time.Duration
	start    atomic.Pointer[time.Time]

	pairs, bytes, wrong, duplicates atomic.Int64
	latencySum                      atomic.Int64
	latencies                       [buckets]atomic.Int64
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
		l.latencySum.Add(int64(latency))
		l.latencies[min(latency/bucketWidth, buckets-1)].Add(1)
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
	var timed, below int64
	for i := range l.latencies {
		timed += l.latencies[i].Load()
	}
	p99 := time.Duration(0)
	for i := 0; below*100 < timed*99; i++ {
		below += l.latencies[i].Load()
		p99 += bucketWidth
	}
	return results.Deliveries{
		Transactions: len(l.arrivals),
		Delivery:     ratio(l.pairs.Load(), int64(len(l.arrivals)*receivers)),
		LatencyMean:  ratio(l.latencySum.Load(), timed) / float64(time.Second),
		LatencyP99:   p99.Seconds(),
	}
}

// ratio gives 0 for a share of nothing, since JSON has no NaN.
func ratio(part, whole int64) float64 {
	if whole == 0 {
		return 0
	}
	return float64(part) / float64(whole)
}
