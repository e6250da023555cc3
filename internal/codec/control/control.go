// Package control steers one link's rates by its peer's reports. Controller has the rate for
// fragments without a route, and Net that for routed ones.
package control

import (
	"math"

	"github.com/strokkur/strokkur/internal/base/policy"
)

// A peer with at most policy.FewSenders has nobody else to free a stuck codeword, so
// each loss costs a repair and saves nothing. A sweeping link then aims for
// scarceShare of the target loss.
const scarceShare = 0.1

// A long transaction makes a run of losses that is over before a higher rate
// could help, and repair deals with it. A sweeping link therefore counts
// countedAtOnce losses, and then no more than countedShare of its codewords.
const countedAtOnce, countedShare = 6, 0.22

// Controller has a set share of codewords miss the decoding timeout. It raises the rate by a
// step for each such loss, and lowers it by the step times the target loss for each codeword sent.
type Controller struct {
	policy *policy.Policy
	rate   float64
	target float64
	credit float64 // losses that may still be counted
}

// New returns a controller at the policy's initial rate.
func New(p *policy.Policy) *Controller {
	return &Controller{policy: p, rate: p.InitialRate, target: p.TargetLoss}
}

// Rate is the present rate, between the policy's floor and ceiling.
func (c *Controller) Rate() float64 { return c.rate }

// SetSenders takes the number of links that bring the peer codewords.
func (c *Controller) SetSenders(senders uint32) {
	if c.target = c.policy.TargetLoss; c.policy.Sweep && senders <= policy.FewSenders {
		c.target *= scarceShare
	}
}

// Observe takes the codewords sent and the losses reported since the last
// call. The paper's steps are in codewords a second. A sweeping link's rate is
// a ratio, and its steps are relative.
func (c *Controller) Observe(sent, lost uint32) {
	p := c.policy
	if p.Sweep {
		c.credit = min(c.credit+countedShare*float64(max(sent, lost)), countedAtOnce)
		counted := min(float64(lost), c.credit)
		c.credit -= counted
		c.rate *= math.Exp(p.Step * (counted - c.target*float64(sent)))
	} else {
		c.rate += p.Step * (float64(lost) - c.target*float64(sent))
	}
	c.rate = min(max(c.rate, p.MinRate), p.MaxRate)
}
