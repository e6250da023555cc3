package testkit_test

import (
	"bytes"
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
	// An urgent transaction is submitted every urgentInterval, and may take urgentLatency.
	urgentInterval, urgentLatency = 400 * time.Millisecond, 3 * time.Second
	urgentPrefix                  = "urgent:"
)

// TestCampaignUnderOverload gives a random network far more than its links or its
// validators can take. Once the load has ended, everything must arrive over those
// same links and validators, and no honest peer may have been blamed. Meanwhile,
// urgent transactions must arrive in time.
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

func rankByPrefix(ctx context.Context, tx []byte, _ strokkur.Origin) strokkur.Verdict {
	if bytes.HasPrefix(tx, []byte(urgentPrefix)) {
		strokkur.Prioritize(ctx, 1)
	}
	return strokkur.Accept
}

func (c *campaign) overload() {
	const bandwidth, degree, concurrency, callTime = 100_000, 3, 4, 50 * time.Millisecond
	c.rng = c.net.Rand()
	config, size := strokkur.DefaultConfig(), pick(c.rng, []int{200, 700, 4000})
	config.Validator, config.ValidatorConcurrency = rankByPrefix, concurrency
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
	for at := urgentInterval; at < overloadSpan; at += urgentInterval {
		c.net.After(at, c.urge)
	}
	c.net.Load(overloadFactor*capacity*int(overloadSpan/time.Second), size, overloadSpan, origins...)
	began := c.net.Now()
	c.net.RequireAcceptance(config.Retention - overloadSpan)
	c.note("caught up in %v", c.net.Now()-began)
	c.net.Run(15 * time.Second) // for late duplicates and verdicts
	c.net.RequireNoHonestPunished()
}

// urge submits an urgent transaction, and requires that it arrives in time.
func (c *campaign) urge() {
	origin, tx := pick(c.rng, c.honest), fmt.Append(nil, urgentPrefix, c.net.Now())
	submit(c.t, origin, tx)
	c.net.After(urgentLatency, func() {
		for _, node := range c.honest {
			if node != origin && !node.Delivered(tx) {
				c.t.Errorf("%v lacks %s, from %v, after %v", node, tx, origin, urgentLatency)
				return
			}
		}
	})
}
