package testkit_test

import (
	"context"
	"fmt"
	"testing"
	"time"

	"github.com/strokkur/strokkur"
	"github.com/strokkur/strokkur/testkit"
)

const (
	// An overload is so many times what one link or validator can take, for so long.
	// That is more than all of a node's links can.
	overloadFactor, overloadSpan = 5, 10 * time.Second
)

// TestCampaignUnderOverload gives a random network far more than its links or its
// validators can take. Once the load has ended, everything must arrive over those
// same links and validators, and no honest peer may have been blamed.
func TestCampaignUnderOverload(t *testing.T) {
	count := (*seeds + 4) / 5
	if testing.Short() {
		count = 1
	}
	for i := range count {
		t.Run(fmt.Sprint(*firstSeed+i), func(t *testing.T) {
			c := &campaign{t: t, net: testkit.New(t, *firstSeed+i)}
			c.overload()
		})
	}
}

func (c *campaign) overload() {
	const bandwidth, degree, concurrency, callTime = 100_000, 3, 4, 50 * time.Millisecond
	c.rng = c.net.Rand()
	config, size := strokkur.DefaultConfig(), pick(c.rng, []int{200, 700, 4000})
	config.Validator = func(context.Context, []byte, strokkur.Origin) strokkur.Verdict { return strokkur.Accept }
	config.ValidatorConcurrency = concurrency
	paths := testkit.Conditions{Delay: 5*time.Millisecond + c.upTo(80*time.Millisecond), Loss: pick(c.rng, []float64{0, 0, 0.01}), CongestionControl: true}
	// capacity is the transactions per second that one link or validator can take.
	capacity, each := int(concurrency*time.Second/callTime), callTime
	if c.rng.IntN(3) > 0 {
		paths.Bandwidth, capacity, each = bandwidth, bandwidth/8/size, time.Millisecond
	}
	c.net.SetConditions(paths)
	c.honest = c.net.AddNodes(4+2*c.rng.IntN(4), config)
	c.net.ConnectRandomly(c.honest, degree)
	for _, node := range c.honest {
		node.SetValidationTime(each)
	}
	if c.rng.IntN(2) == 0 {
		fault := pick(c.rng, testkit.Faults())
		node := c.net.AddFaulty(config, fault)
		c.connect(node, 2)
		c.note("%v is %v", node, fault)
	}
	c.net.Run(2 * time.Second)

	origins := c.honest[:pick(c.rng, []int{1, 2, len(c.honest)})]
	c.note("%d nodes with calls of %v on %+v; %v submit %d bytes %d times a second", len(c.honest), each, paths, origins, size, overloadFactor*capacity)
	c.net.Load(overloadFactor*capacity*int(overloadSpan/time.Second), size, overloadSpan, origins...)
	began := c.net.Now()
	c.net.RequireAcceptance(config.Retention - overloadSpan)
	c.note("caught up in %v", c.net.Now()-began)
	c.net.Run(15 * time.Second) // for late duplicates and verdicts
	c.net.RequireNoHonestPunished()
}
