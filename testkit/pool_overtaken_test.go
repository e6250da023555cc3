package testkit_test

import (
	"context"
	"fmt"
	"testing"
	"time"

	"github.com/strokkur/strokkur"
)

const crowd = 200

// crowded is a host whose pool has room for one while it is full. So a later call of a series evicts what an
// earlier one has accepted, before the node has that verdict. Transaction crowd+n is the child of transaction n.
type crowded struct {
	*keeper
	full bool
	last []byte
}

func crowdedBy(k *keeper) *crowded {
	c := &crowded{keeper: k, full: true}
	k.SetValidationTime(100 * time.Microsecond)
	k.refuse = c.judge
	return c
}

func (c *crowded) judge(ctx context.Context, tx []byte) strokkur.Verdict {
	n := numberOf(tx)
	strokkur.Provides(ctx, fmt.Sprint(n))
	if n >= crowd {
		strokkur.WaitsFor(ctx, fmt.Sprint(n-crowd))
		if c.full || !c.held[n-crowd] {
			return strokkur.Later
		}
	}
	if c.full && c.last != nil {
		c.Evict(c.last)
		delete(c.held, numberOf(c.last))
	}
	c.last = tx
	return strokkur.Accept
}

func TestAChildBringsBackAParentThatWasEvictedBeforeItsVerdictCame(t *testing.T) {
	net := newStory(t)
	origin := addKeeper(net, keeping())
	parents := pooledTxs(net, 0, crowd)
	origin.restore(t, parents)
	node := crowdedBy(addKeeper(net, keeping(), origin))
	net.Run(5 * time.Minute)
	for _, tx := range parents {
		node.Evict(tx) // The kit counts one as held if its delivery came after its eviction.
	}
	clear(node.held)
	node.full = false
	submit(t, origin.Node, pooledTxs(net, crowd, crowd)...)
	node.requireHolds(t, net, 2*crowd, 5*time.Second)
}

func TestAChildBringsBackOnlyOnceAParentThatIsEvictedBeforeItsVerdictComes(t *testing.T) {
	net := newStory(t)
	nodes := addKeepers(net, 2)
	origin, node := nodes[0], crowdedBy(nodes[1])
	node.full = false
	parents := pooledTxs(net, 0, crowd)
	submit(t, origin.Node, parents...)
	net.Run(5 * time.Minute)
	for _, tx := range parents {
		node.Evict(tx)
	}
	clear(node.held)
	node.full, node.last, node.order = true, nil, nil
	submit(t, origin.Node, pooledTxs(net, crowd, crowd)...)
	net.Run(2 * time.Minute)
	if len(node.order) != crowd {
		t.Fatalf("%d parents were accepted %d more times", crowd, len(node.order))
	}
}
