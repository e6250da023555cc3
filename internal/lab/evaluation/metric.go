package evaluation

import (
	"fmt"

	"github.com/strokkur/strokkur/internal/format/report"
	"github.com/strokkur/strokkur/internal/lab/sim"
)

// metric is one figure of a result.
type metric struct {
	axis string
	of   func(sim.Result) float64
	show func(float64) string
}

var (
	latency   = metric{"latency at the p95 node (s)", func(r sim.Result) float64 { return r.LatencyP95Node }, seconds}
	overhead  = metric{"overhead", func(r sim.Result) float64 { return r.Overhead }, ratio}
	codewords = metric{"codewords per fragment", func(r sim.Result) float64 { return r.CodewordsPerFragment }, ratio}
	delivery  = metric{"delivery", func(r sim.Result) float64 { return r.Delivery }, report.Percent}

	censoredDelivery = metric{"censored delivery", func(r sim.Result) float64 { return orZero(r.CensoredDelivery) }, report.Percent}
	censoredLatency  = metric{"censored mean latency (s)", func(r sim.Result) float64 { return orZero(r.CensoredLatencyMean) }, seconds}
)

func seconds(value float64) string { return fmt.Sprintf("%.2f s", value) }
func ratio(value float64) string   { return fmt.Sprintf("%.2f", value) }

func orZero(value *float64) float64 {
	if value == nil {
		return 0
	}
	return *value
}

// panel is a chart for each of some metrics, over one axis.
type panel struct {
	metrics []metric
	charts  []*chart
}

func (s *section) panel(axis string, metrics ...metric) panel {
	p := panel{metrics: metrics}
	for _, m := range metrics {
		p.charts = append(p.charts, s.chart(axis, m.axis))
	}
	return p
}

// add puts each profile's result on every chart, in a series whose name has the suffix.
func (p panel) add(suffix string, x float64, results [2]sim.Result) {
	for i, m := range p.metrics {
		for profile, r := range results {
			p.charts[i].add(profiles[profile]+suffix, x, m.of(r))
		}
	}
}
