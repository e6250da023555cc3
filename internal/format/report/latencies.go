package report

import (
	"math"
	"math/bits"
	"slices"
	"time"
)

// precision is how many leading bits of a latency choose its bucket, which is
// then under 0.1% wide.
const precision = 11

// Latencies gathers the latencies of delivered pairs, in memory that follows
// the number of nodes and not of pairs. Means are exact. The zero value is
// empty and ready, and is not safe for concurrent use.
type Latencies struct {
	nodes   []tally
	buckets []uint64 // a histogram of microseconds
	pairs   int
	longest time.Duration
}

type tally struct {
	pairs   int
	seconds float64
}

// Add records one delivery at a node, numbered from 0.
func (l *Latencies) Add(node int, latency time.Duration) {
	latency = max(latency, 0)
	bucket := bucketOf(uint64(latency.Microseconds()))
	l.nodes, l.buckets = reach(l.nodes, node), reach(l.buckets, bucket)
	l.nodes[node].pairs++
	l.nodes[node].seconds += latency.Seconds()
	l.buckets[bucket]++
	l.pairs++
	l.longest = max(l.longest, latency)
}

// Pairs is how many deliveries were recorded.
func (l *Latencies) Pairs() int { return l.pairs }

// Mean is the mean of all pairs in seconds, or 0 without any.
func (l *Latencies) Mean() float64 {
	var seconds float64
	for _, node := range l.nodes {
		seconds += node.seconds
	}
	return seconds / float64(max(l.pairs, 1))
}

// NodeMeans returns, lowest first, the mean in seconds of each node that had a delivery.
func (l *Latencies) NodeMeans() []float64 {
	var means []float64
	for _, node := range l.nodes {
		if node.pairs > 0 {
			means = append(means, node.seconds/float64(node.pairs))
		}
	}
	slices.Sort(means)
	return means
}

// NodeQuantile is the least of NodeMeans that a share q of them do not exceed.
func (l *Latencies) NodeQuantile(q float64) float64 {
	means := l.NodeMeans()
	if len(means) == 0 {
		return 0
	}
	return means[rank(q, len(means))-1]
}

// Quantile is the latency in seconds that a share q of pairs do not exceed.
// It errs high, by at most 0.1% or a microsecond.
func (l *Latencies) Quantile(q float64) float64 {
	left := rank(q, l.pairs)
	for bucket, pairs := range l.buckets {
		if left -= int(pairs); left <= 0 {
			return min(float64(floorOf(bucket+1))/1e6, l.longest.Seconds())
		}
	}
	return 0
}

// Fill sets a report's delivery and latencies, given how many pairs there are in all.
func (l *Latencies) Fill(r *Report, allPairs int) {
	r.Delivery = Ratio(l.pairs, allPairs)
	r.LatencyMean, r.LatencyP95Node, r.LatencyP99 = l.Mean(), l.NodeQuantile(0.95), l.Quantile(0.99)
}

// rank is the nearest rank, from 1, of quantile q among n values.
func rank(q float64, n int) int { return max(1, min(n, int(math.Ceil(q*float64(n)-1e-9)))) }

func bucketOf(microseconds uint64) int {
	shift := max(0, bits.Len64(microseconds)-precision)
	return shift<<(precision-1) + int(microseconds>>shift)
}

// floorOf is the least number of microseconds in a bucket.
func floorOf(bucket int) uint64 {
	shift := max(0, bucket>>(precision-1)-1)
	return uint64(bucket-shift<<(precision-1)) << shift
}

// reach lengthens s with zeros until it has an element i.
func reach[T any](s []T, i int) []T {
	if i < len(s) {
		return s
	}
	return append(s, make([]T, i+1-len(s))...)
}
