package scenario

import (
	"crypto/sha256"
	"fmt"
)

// Hash identifies the scenario, so that a report can tell whether two systems,
// measured by different programs, ran the same one.
func (s Scenario) Hash() string {
	h := sha256.New()
	fmt.Fprint(h, s.Seed, s.Edges, s.Delays, s.Loss, s.Silent, s.Validation, s.Arrivals, s.Warmup, s.Tail)
	for number := range s.Arrivals {
		h.Write(s.Workload(nil, number))
	}
	return fmt.Sprintf("%x", h.Sum(nil)[:8])
}
