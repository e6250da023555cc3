package control

import (
	"math"
	"time"

	"github.com/strokkur/strokkur/internal/base/policy"
)

const (
	// MostPayloads is about what sweeping sends for a fragment, over all links. The net is never thicker.
	MostPayloads = 1.5
	// Each routed fragment takes netStep times the policy's Step off the rate. On a busy link it takes
	// less, so that the rate lasts for netMemory: reports come too seldom to renew it sooner.
	netStep, netMemory = 0.5, 500 * time.Millisecond
)

// Net steers the codewords that a link sends beside the routes. As in Controller, each loss raises the rate
// by a step, and each codeword lowers it. The losses are the fragments that the peer has missed, and the
// rate settles where it has PayloadsPerNeed codewords for each.
type Net struct {
	policy *policy.Policy
	rate   float64
	// recent counts the routed fragments of about the last netMemory, as of at.
	recent float64
	at     time.Duration
}

// NewNet returns a controller whose net is as thin as the policy allows.
func NewNet(p *policy.Policy) *Net { return &Net{policy: p, rate: p.NetPayloads} }

// Rate is the codewords for each routed fragment, over all of the peer's links if they do alike.
func (n *Net) Rate() float64 { return n.rate }

// Observe takes the routed fragments that have passed the link since the last call, and the peer's
// report: how many it has missed or, from an older release, the level of its Need.
func (n *Net) Observe(now time.Duration, routed, missed, level uint32) {
	p := n.policy
	fade := math.Exp(-float64(now-n.at) / float64(netMemory))
	n.recent = float64(n.recent*fade) + float64(routed)
	n.at = now
	losses := float64(missed) + n.recent*float64(min(level, FullNeed))/FullNeed

	step := min(netStep*p.Step, 1/max(n.recent, 1))
	n.rate *= math.Exp(-step * float64(routed))
	n.rate += float64(step * p.PayloadsPerNeed * losses)
	n.rate = max(min(n.rate, MostPayloads), p.NetPayloads)
}
