package results

import "fmt"

// Overload is a run on narrow uplinks. Latencies are in seconds, over the urgent
// transactions that arrived.
type Overload struct {
	Urgent            int     `json:"urgent_transactions"`
	UrgentDelivery    float64 `json:"urgent_delivery"`
	UrgentLatencyMean float64 `json:"urgent_latency_mean_s"`
	UrgentLatencyP99  float64 `json:"urgent_latency_p99_s"`
	// Goodput is the transaction bits delivered per node and second, as a share of the uplink.
	Goodput float64 `json:"goodput"`
	// Cores is the CPU that all the nodes took. Near the machine's, it and not the uplink is the limit.
	Cores float64 `json:"cores"`
	// Punished counts the steps that nodes took against their peers.
	Punished float64 `json:"peers_punished"`
}

func (o Overload) String() string {
	return fmt.Sprintf("of %d urgent, delivery %.5f, mean %.3f s, p99 %.3f s; goodput %.3f; %.2f cores; %.0f punished",
		o.Urgent, o.UrgentDelivery, o.UrgentLatencyMean, o.UrgentLatencyP99, o.Goodput, o.Cores, o.Punished)
}
