package sim

import (
	"slices"
	"time"

	"github.com/strokkur/strokkur/internal/format/report"
	"github.com/strokkur/strokkur/internal/lab/topology"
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
	// NetRate is that of one link, at the end of the interval. See run.netRate.
	NetRate *float64 `json:"net_rate,omitempty"`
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
	totals  totals
	netRate *float64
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
		p.NetRate = in.netRate
		p.CensoredDelivery, p.CensoredLatency = in.censorship()
		points = append(points, p)
	}
	return points
}

// netRate returns the net rate of the first honest node's first link, or nil
// if that link is down or has no net.
func (r *run) netRate() *float64 {
	node := r.honest[0]
	engine := r.nodes[node].Engine
	if engine == nil || !r.config.Policy.Routing {
		return nil
	}
	// The graph chooses the link, so that it is the same one as others come and go.
	first := slices.IndexFunc(r.edges, func(e topology.Edge) bool { return e[0] == node || e[1] == node })
	if first < 0 {
		return nil
	}
	peer := r.edges[first][0]
	if peer == node {
		peer = r.edges[first][1]
	}
	for _, l := range engine.Status().Links {
		if l.ID == r.nodes[peer].ID {
			return new(l.Stats.NetRate.Load())
		}
	}
	return nil
}
