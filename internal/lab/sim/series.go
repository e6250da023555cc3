package sim

import (
	"time"

	"github.com/strokkur/strokkur/internal/format/report"
)

// Point is one interval of a run.
type Point struct {
	// Start is in seconds from the end of the warm-up.
	Start float64 `json:"start_s"`
	// Rates a second: transactions submitted in the whole network, and
	// transactions and codewords received by the mean honest node.
	Submitted float64 `json:"submitted_per_s"`
	Delivered float64 `json:"delivered_per_s"`
	Codewords float64 `json:"codewords_per_s"`
	// These are of the transactions submitted in the interval, whenever they arrived.
	Delivery    float64 `json:"delivery"`
	LatencyMean float64 `json:"latency_mean_s"`
	LatencyP99  float64 `json:"latency_p99_s"`
}

type interval struct {
	submitted, pairs int
	latencies        report.Latencies
	totals           totals
}

func (m *meter) intervalOf(at time.Duration) *interval {
	return &m.series[min(int(at/m.run.config.Series), len(m.series)-1)]
}

func (m *meter) points() (points []Point) {
	c, nodes := m.run.config, float64(len(m.run.honest)-m.run.config.replacements())
	for i := range m.series {
		in, start := &m.series[i], time.Duration(i)*c.Series
		seconds := min(c.Series, c.Duration-start).Seconds()
		points = append(points, Point{
			Start: start.Seconds(), Submitted: float64(in.submitted) / seconds,
			Delivered: float64(in.totals.delivered) / nodes / seconds, Codewords: float64(in.totals.codewords) / nodes / seconds,
			Delivery:    report.Ratio(in.latencies.Pairs(), in.pairs),
			LatencyMean: in.latencies.Mean(), LatencyP99: in.latencies.Quantile(0.99),
		})
	}
	return points
}
