package testkit_test

import (
	"bytes"
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/strokkur/strokkur"
	"github.com/strokkur/strokkur/internal/base/policy"
	"github.com/strokkur/strokkur/testkit"
)

const (
	// A client submits again, every resubmitInterval, what some node has dropped.
	resubmitInterval = 10 * time.Second
	// An honest validator rejects at most mostMistakes valid transactions in a
	// run, which is too few for a ban.
	mostMistakes = 8
	junkPrefix   = "junk:"
)

// hosts is what the campaign's validators and clients have done.
type hosts struct {
	moods map[*mempool]*mood
	// hungUntil is when the last call that never answers has timed out.
	hungUntil time.Duration
	loaded    [][]byte
	// dropped were ignored, rejected or evicted since the network last caught up.
	// The promise covers them only if they are submitted again.
	dropped [][]byte
	junk    [][]byte
}

// mood is how a validator now errs.
type mood struct {
	timeout  time.Duration
	verdict  strokkur.Verdict // for all from the network, unless it is Accept
	mistakes int
}

// host makes a mempool reject junk, and err as its mood says.
func (c *campaign) host(m *mempool, config strokkur.Config) {
	if c.moods == nil {
		c.moods = map[*mempool]*mood{}
	}
	mood := &mood{timeout: cmp.Or(config.ValidatorTimeout, policy.Default().ValidatorTimeout)}
	c.moods[m], m.refuse = mood, func(tx []byte) strokkur.Verdict {
		switch {
		case bytes.HasPrefix(tx, []byte(junkPrefix)):
			return strokkur.Reject
		case mood.verdict == strokkur.Accept, mood.verdict == strokkur.Reject && mood.mistakes == mostMistakes:
			return strokkur.Accept
		case mood.verdict == strokkur.Reject:
			mood.mistakes++
		}
		c.drop(tx)
		return mood.verdict
	}
}

func (c *campaign) drop(tx []byte) {
	if !slices.ContainsFunc(c.dropped, func(other []byte) bool { return bytes.Equal(tx, other) }) {
		c.dropped = append(c.dropped, slices.Clone(tx))
	}
}

// trouble makes a validator sync, refuse, lag or hang for a while.
func (c *campaign) trouble(m *mempool, span time.Duration) {
	switch mood := c.moods[m]; c.rng.IntN(3) {
	case 0:
		c.note("%v syncs for %v", m, span)
		tells := c.rng.IntN(2) == 0
		m.syncing = strokkur.Later
		c.net.After(span, func() {
			if m.syncing = strokkur.Accept; tells {
				m.StateChanged()
			}
		})
	case 1:
		mood.verdict = pick(c.rng, []strokkur.Verdict{strokkur.Ignore, strokkur.Reject})
		c.note("%v answers with verdict %d for %v", m, mood.verdict, span)
		c.net.After(span, func() { mood.verdict = strokkur.Accept })
	default:
		each := pick(c.rng, []time.Duration{250 * time.Millisecond, 3 * time.Second, time.Hour})
		c.note("%v's calls take %v for %v", m, each, span)
		c.hungUntil = max(c.hungUntil, c.net.Now()+span+min(each, mood.timeout))
		m.SetValidationTime(each)
		c.net.After(span, func() { m.SetValidationTime(time.Millisecond) })
	}
}

// evict has a node drop some of what it has delivered.
func (c *campaign) evict(node *testkit.Node) {
	for _, tx := range c.loaded {
		if node.Delivered(tx) && c.rng.IntN(4) == 0 {
			node.Evict(tx)
			c.drop(tx)
		}
	}
	c.note("%v evicts", node)
}

// resubmit keeps submitting what was dropped, until the function that it returns is called.
func (c *campaign) resubmit() (stop func()) {
	stopped := false
	var again func()
	again = func() {
		if stopped || len(c.dropped) == 0 {
			return
		}
		c.note("%d are submitted again", len(c.dropped))
		for _, tx := range c.dropped {
			// A node that lacks the one before it in a chain refuses it.
			for _, i := range c.rng.Perm(len(c.honest)) {
				if c.honest[i].Submit(tx) == nil {
					break
				}
			}
		}
		c.net.After(resubmitInterval, again)
	}
	again()
	return func() { stopped, c.dropped = true, nil }
}

// litter adds a faulty node that sends junk to some validators.
func (c *campaign) litter() {
	if len(c.pools) == 0 {
		return
	}
	node := c.net.AddFaulty(strokkur.DefaultConfig(), testkit.Clinging)
	c.faulty = append(c.faulty, node)
	for range 1 + c.rng.IntN(2) {
		pool := pick(c.rng, c.pools)
		c.note("%v sends junk to %v", node, pool)
		c.net.Connect(node, pool.Node)
	}
	for range 1 + c.rng.IntN(60) {
		tx := fmt.Append(nil, junkPrefix, len(c.junk))
		c.junk = append(c.junk, tx)
		submit(c.t, node, tx)
	}
}

func (c *campaign) requireNoJunk() {
	for _, node := range c.honest {
		if i := slices.IndexFunc(c.junk, node.Delivered); i >= 0 {
			c.t.Fatalf("%v delivered %s, which every validator rejects", node, c.junk[i])
		}
	}
}
