package testkit_test

import (
	"testing"
	"time"
)

// The host takes the parent early in a slow call, and evicts it before that call returns.
func TestAChildBringsBackAParentThatWasEvictedDuringASlowCall(t *testing.T) {
	for name, c := range map[string]struct{ timeout, evictAt time.Duration }{
		"in time":             {time.Minute, 5 * time.Second},
		"before the deadline": {8 * time.Second, 5 * time.Second},
		"after the deadline":  {8 * time.Second, 10 * time.Second},
	} {
		t.Run(name, func(t *testing.T) {
			net := newStory(t)
			origin := addKeeper(net, keeping())
			parent := pooledTx(0, 1)
			origin.restore(t, [][]byte{parent})
			config := keeping()
			config.ValidatorTimeout = c.timeout
			node := addKeeper(net, config, origin)
			judgeAsChain(node)
			node.SetValidationTime(10 * time.Second)
			net.Run(c.evictAt)
			node.Evict(parent)
			net.Run(5 * time.Minute)
			if !node.held[0] {
				t.Fatal("the parent was not accepted")
			}
			clear(node.held)
			node.SetValidationTime(time.Millisecond)
			submit(t, origin.Node, pooledTx(1, 900))
			node.requireHolds(t, net, 2, 30*time.Minute)
		})
	}
}
