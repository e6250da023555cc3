package metrics

import (
	"net/http"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/strokkur/strokkur"
	"github.com/strokkur/strokkur/internal/base/process"
)

// maxScrapes bounds the scrapes served at once. Past it, the answer is 503.
const maxScrapes = 8

// Handler serves the node's figures, the process's and the Go runtime's.
func Handler(status func() strokkur.Status) http.Handler {
	registry := prometheus.NewRegistry()
	registry.MustRegister(collector(status), collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	return promhttp.HandlerFor(registry, promhttp.HandlerOpts{MaxRequestsInFlight: maxScrapes})
}

// collector takes one snapshot for each scrape.
type collector func() strokkur.Status

// Describe names nothing in advance, since links come and go.
func (collector) Describe(chan<- *prometheus.Desc) {}

func (c collector) Collect(out chan<- prometheus.Metric) {
	emit := func(kind prometheus.ValueType, labels prometheus.Labels, figures ...Figure) {
		for _, f := range figures {
			name := "strokkur_" + f.Name
			if kind == prometheus.CounterValue {
				name += "_total"
			}
			out <- prometheus.MustNewConstMetric(prometheus.NewDesc(name, f.Help, nil, labels), kind, f.Value)
		}
	}
	s := c()
	about := prometheus.Labels{"id": s.ID.String(), "network": s.Network, "profile": s.Profile, "version": process.Version()}
	emit(prometheus.GaugeValue, about, figure("info", 1, "The node's identity and build."))
	emit(prometheus.CounterValue, nil, Counters(&s)...)
	emit(prometheus.GaugeValue, nil, Sizes(&s)...)
	for _, link := range s.Links {
		peer := prometheus.Labels{"peer": link.ID.String()}
		emit(prometheus.CounterValue, peer, linkCounters(&link)...)
		emit(prometheus.GaugeValue, peer, linkSizes(&link)...)
	}
}
