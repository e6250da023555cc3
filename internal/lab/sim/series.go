package sim

import (
	"time"

	"github.com/strokkur/strokkur/internal/format/report"
)

// Point is one interval of a run.
type Point struct {
	// Start is in seconds from the end of the warm-up.
	Start float64 `json:"start_s"`
	// Rates per second: transactions submitted in the whole network, and
	// transactions and codewords received by the mean honest node.
	Submitted float64 `json:"submitted_per_s"`
	Delivered float64 `json:"delivered_per_s"`
	Codewords float64 `json:"codewords_per_s"`
	// CodewordLoss shows whether the controllers have reached their target.
	CodewordLoss float64 `json:"codeword_loss"`
	// These are of the transactions submitted in the interval, whenever they arrived.
	Delivery         float64  `json:"delivery"`
	LatencyMean      float64  `json:"latency_mean_s"`
	LatencyP95Node   float64  `json:"latency_p95_node_s"`
	LatencyP99       float64  `json:"latency_p99_s"`
	CensoredDelivery *float64 `json:"censored_delivery,omitempty"`
	CensoredLatency  *float64 `json:"censored_latency_mean_s,omitempty"`
}

type interval struct {
	cohort
	totals totals
}

func (m *meter) intervalOf(at time.Duration) *interval {
	return &m.series[min(int(at/m.run.config.Series), len(m.series)-1)]
}

func (m *meter) points() (points []Point) {
	c, nodes := m.run.config, float64(len(m.run.honest)-m.run.config.replacements())
	for i := range m.series {
		in, start := &m.series[i], time.Duration(i)*c.Series
		seconds := min(c.Series, c.Duration-start).Seconds()
		p := Point{
			Start: start.Seconds(), Submitted: float64(in.submitted) / seconds, CodewordLoss: report.Ratio(in.totals.lost, in.totals.sent),
			Delivered: float64(in.totals.delivered) / nodes / seconds, Codewords: float64(in.totals.codewords) / nodes / seconds,
			Delivery:    report.Ratio(in.all.Pairs(), in.pairs),
			LatencyMean: in.all.Mean(), LatencyP95Node: in.all.NodeQuantile(0.95), LatencyP99: in.all.Quantile(0.99),
		}
		p.CensoredDelivery, p.CensoredLatency = in.censorship()
		points = append(points, p)
	}
	return points
}
