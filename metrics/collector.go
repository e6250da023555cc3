// Package metrics gives a node's figures to Prometheus, under the names that
// the strokkur binary uses. docs/operations.md lists them.
package metrics

import (
	"github.com/prometheus/client_golang/prometheus"

	"github.com/strokkur/strokkur"
	"github.com/strokkur/strokkur/internal/app/figures"
	"github.com/strokkur/strokkur/internal/base/process"
)

// NewCollector returns a collector that calls status once for each scrape:
//
//	prometheus.MustRegister(metrics.NewCollector(node.Status))
//
// For several nodes in one registry, give each a label of its own with
// [prometheus.WrapRegistererWith].
func NewCollector(status func() strokkur.Status) prometheus.Collector { return collector(status) }

type collector func() strokkur.Status

// Describe names nothing in advance, since links come and go.
func (collector) Describe(chan<- *prometheus.Desc) {}

func (c collector) Collect(out chan<- prometheus.Metric) {
	emit := func(kind prometheus.ValueType, labels prometheus.Labels, list ...figures.Figure) {
		for _, f := range list {
			name := "strokkur_" + f.Name
			if kind == prometheus.CounterValue {
				name += "_total"
			}
			out <- prometheus.MustNewConstMetric(prometheus.NewDesc(name, f.Help, nil, labels), kind, f.Value)
		}
	}
	s := c()
	about := prometheus.Labels{"id": s.ID.String(), "network": s.Network, "profile": s.Profile, "version": process.Version()}
	emit(prometheus.GaugeValue, about, figures.Figure{Name: "info", Value: 1, Help: "The node's identity and build."})
	emit(prometheus.CounterValue, nil, figures.Counters(&s)...)
	emit(prometheus.GaugeValue, nil, figures.Sizes(&s)...)
	for _, delay := range s.Delays {
		out <- histogram(stageDelay, strokkur.Histogram{Bounds: delay.Bounds, Counts: delay.Counts, Sum: delay.Sum}, delay.Stage)
	}
	out <- histogram(confirmationTime, s.ConfirmationTime)
	out <- histogram(validatorWait, s.ValidatorWait)
	for _, link := range s.Links {
		peer := prometheus.Labels{"peer": link.ID.String()}
		emit(prometheus.CounterValue, peer, figures.LinkCounters(&link)...)
		emit(prometheus.GaugeValue, peer, figures.LinkSizes(&link)...)
	}
}

var (
	stageDelay       = prometheus.NewDesc("strokkur_stage_delay_seconds", "How long a stage's messages took, from being sent to being dealt with.", []string{"stage"}, nil)
	confirmationTime = prometheus.NewDesc("strokkur_confirmation_seconds", "How long the node's own transactions took, from submission to confirmation.", nil, nil)
	validatorWait    = prometheus.NewDesc("strokkur_validator_wait_seconds", "How long transactions from the network waited for their first call of the validator.", nil, nil)
)

// histogram adds up the counts, since each of Prometheus's buckets includes those below it.
func histogram(desc *prometheus.Desc, h strokkur.Histogram, labels ...string) prometheus.Metric {
	var total uint64
	buckets := make(map[float64]uint64, len(h.Bounds))
	for i, count := range h.Counts {
		total += count
		if i < len(h.Bounds) {
			buckets[h.Bounds[i].Seconds()] = total
		}
	}
	return prometheus.MustNewConstHistogram(desc, total, h.Sum.Seconds(), buckets, labels...)
}
