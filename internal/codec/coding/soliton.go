package coding

import "math"

// The Robust Soliton distribution's parameters, as the paper sets them.
const (
	solitonC     = 0.03
	solitonDelta = 0.5
)

// soliton returns the Robust Soliton distribution over degrees 1 to k as
// cumulative thresholds: degree i+1 is drawn when a uniform uint32 is at most
// element i and above those before.
func soliton(k int) []uint32 {
	n := float64(k)
	ripple := solitonC * math.Log(n/solitonDelta) * math.Sqrt(n)
	spike := int(math.Round(n / ripple))
	weights, total := make([]float64, k), 0.0
	for i := range weights {
		degree := float64(i + 1)
		weight := 1 / n
		if i > 0 {
			weight = 1 / (degree * (degree - 1))
		}
		switch {
		case i+1 < spike:
			weight += ripple / (degree * n)
		case i+1 == spike:
			weight += max(0, ripple*math.Log(ripple/solitonDelta)/n)
		}
		total += weight
		weights[i] = total
	}
	thresholds := make([]uint32, k)
	for i, weight := range weights {
		thresholds[i] = uint32(weight / total * math.MaxUint32)
	}
	return thresholds
}
