package results

import "fmt"

// Validating is what one process of validating nodes spent per delivery.
type Validating struct {
	CPUMicroseconds float64 `json:"cpu_us"`
	Allocations     float64 `json:"allocations"`
	AllocatedBytes  float64 `json:"allocated_bytes"`
	PerSecond       float64 `json:"deliveries_per_second"`
	// Delivery is the share of pairs that were delivered, those of the warm-up included.
	Delivery float64 `json:"delivery"`
	// LimitedNodes counts those that were ever seen to limit their upload. It is
	// nil for a system that has no such limit.
	LimitedNodes *int `json:"limited_nodes,omitempty"`
}

func (v Validating) String() string {
	text := fmt.Sprintf("per delivery %.2f µs of CPU, %.1f allocations, %.0f bytes; %.0f deliveries per second; delivery %.7f",
		v.CPUMicroseconds, v.Allocations, v.AllocatedBytes, v.PerSecond, v.Delivery)
	if v.LimitedNodes != nil {
		text += fmt.Sprintf("; %d nodes limited their upload", *v.LimitedNodes)
	}
	return text
}

// Interval is one stretch of a long run. Latencies are in seconds, over what arrived in it.
type Interval struct {
	EndSeconds, PerSecond   float64
	LatencyMean, LatencyP99 float64
	LiveHeapBytes           uint64
}

func (i Interval) String() string {
	return fmt.Sprintf("to %3.0f s: %.0f deliveries per second; mean %.3f s, p99 %.3f s; live heap %d MiB",
		i.EndSeconds, i.PerSecond, i.LatencyMean, i.LatencyP99, i.LiveHeapBytes>>20)
}

// Starved is a run that is short of CPU. Latencies are in seconds, over what arrived.
type Starved struct {
	Urgent                              int
	UrgentDelivery                      float64
	UrgentLatencyMean, UrgentLatencyP99 float64
	// PerSecond counts all deliveries, and Cores is the CPU that they took.
	PerSecond, Cores float64
	// OrdinarySubmitted is the share of ordinary transactions that their origins took.
	OrdinarySubmitted   float64
	OrdinaryLatencyMean float64
}

func (s Starved) String() string {
	return fmt.Sprintf("of %d urgent, delivery %.5f, mean %.3f s, p99 %.3f s; %.0f deliveries per second; ordinary mean %.3f s, with %.3f submitted; %.2f cores",
		s.Urgent, s.UrgentDelivery, s.UrgentLatencyMean, s.UrgentLatencyP99, s.PerSecond, s.OrdinaryLatencyMean, s.OrdinarySubmitted, s.Cores)
}
