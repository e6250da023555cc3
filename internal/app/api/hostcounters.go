package api

import "github.com/prometheus/client_golang/prometheus"

// unknownAnswers names the one counter that a host keeps, and only a sidecar.
const unknownAnswers = "chain_unknown_answers"

func (s *service) addHostCounters(counters map[string]float64) {
	if s.config.UnknownAnswers != nil {
		counters[unknownAnswers] = float64(s.config.UnknownAnswers())
	}
}

func (s *service) hostMetrics() []prometheus.Collector {
	if s.config.UnknownAnswers == nil {
		return nil
	}
	return []prometheus.Collector{prometheus.NewCounterFunc(
		prometheus.CounterOpts{Name: "strokkur_" + unknownAnswers + "_total", Help: "Refusals by the chain node in words that the sidecar does not know."},
		func() float64 { return float64(s.config.UnknownAnswers()) })}
}
