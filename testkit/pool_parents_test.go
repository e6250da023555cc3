package testkit_test

import (
	"context"
	"fmt"
	"testing"
	"time"

	"github.com/strokkur/strokkur"
	"github.com/strokkur/strokkur/testkit"
)

// judgeAsChain has each transaction wait for the one numbered before it.
func judgeAsChain(k *keeper) {
	k.refuse = func(ctx context.Context, tx []byte) strokkur.Verdict {
		n := numberOf(tx)
		strokkur.WaitsFor(ctx, fmt.Sprint(n-1))
		strokkur.Provides(ctx, fmt.Sprint(n))
		if n > 0 && !k.held[n-1] {
			return strokkur.Later
		}
		return strokkur.Accept
	}
}

// A full pool takes the cheap parent and drops it at once, so the child waits for good.
func TestAChildThatIsPulledAgainDoesNotBringBackItsParent(t *testing.T) {
	net := newStory(t)
	nodes := addKeepers(net, 2)
	origin, node := nodes[0], nodes[1]
	node.SetValidationTime(time.Millisecond)
	judgeAsChain(node)
	chain := node.refuse
	node.refuse = func(ctx context.Context, tx []byte) strokkur.Verdict {
		clear(node.held)
		return chain(ctx, tx)
	}
	node.OnDeliver(node.Evict)
	submit(t, origin.Node, pooledTx(0, 1))
	net.Run(time.Minute)
	submit(t, origin.Node, pooledTx(1, 900))
	net.Run(11 * time.Minute) // Until it gives up, the origin starts the child's age again.
	before := len(node.order)
	net.Run(time.Hour)
	if more := len(node.order) - before; more != 0 {
		t.Fatalf("the parent was accepted %d more times", more)
	}
	const hours = 10
	net.Run(hours * time.Hour)
	if more := len(node.order) - before; more > hours {
		t.Fatalf("the parent was accepted %d more times in %d hours", more, hours)
	}
}

// strandChild has a full host drop a parent each time that it comes, so that its child waits. After a time the host has room.
func strandChild(t *testing.T, net *testkit.Network, origin, node *keeper, fullFor time.Duration) (child []byte) {
	t.Helper()
	node.SetValidationTime(time.Millisecond)
	judgeAsChain(node)
	chain := node.refuse
	full := true
	node.refuse = func(ctx context.Context, tx []byte) strokkur.Verdict {
		if full {
			clear(node.held)
		}
		return chain(ctx, tx)
	}
	node.OnDeliver(func(tx []byte) {
		if full {
			node.Evict(tx)
		}
	})
	submit(t, origin.Node, pooledTx(0, 1))
	net.Run(time.Minute)
	child = pooledTx(1, 900)
	submit(t, origin.Node, child)
	net.Run(fullFor)
	full = false
	clear(node.held)
	return child
}

func TestAChildBringsBackItsParentAgainOnceTheHostHasRoom(t *testing.T) {
	net := newStory(t)
	nodes := addKeepers(net, 2)
	origin, node := nodes[0], nodes[1]
	strandChild(t, net, origin, node, 20*time.Minute)
	node.requireHolds(t, net, 2, 2*time.Hour)
}

func TestAPostponedChildThatIsSubmittedAgainBringsBackItsParent(t *testing.T) {
	for _, fullFor := range []time.Duration{30 * time.Second, 100 * time.Second, 6 * time.Minute} {
		t.Run(fmt.Sprint(fullFor), func(t *testing.T) {
			net := newStory(t)
			nodes := addKeepers(net, 4) // The others confirm the child, so its origin does not start its age again unasked.
			origin, node := nodes[0], nodes[1]
			submit(t, origin.Node, strandChild(t, net, origin, node, fullFor))
			node.requireHolds(t, net, 2, 5*time.Second)
		})
	}
}

// The child first comes by an ordinary peer, although a keeping peer holds it and its parent.
func TestAChildByAnOrdinaryPeerBringsBackItsParent(t *testing.T) {
	for name, config := range map[string]strokkur.Config{"ordinary": defaults(), "control": keeping()} {
		t.Run(name, func(t *testing.T) {
			net := newStory(t)
			holder := addKeeper(net, keeping())
			origin := addKeeper(net, config, holder)
			node := addKeeper(net, keeping(), holder, origin)
			for _, k := range []*keeper{holder, origin, node} {
				judgeAsChain(k)
			}
			net.Run(linkTime)
			parent := pooledTx(0, 1)
			submit(t, origin.Node, parent)
			net.Run(10 * time.Minute)
			node.Evict(parent)
			clear(node.held)
			start := net.Now()
			submit(t, origin.Node, pooledTx(1, 900))
			node.requireHolds(t, net, 2, time.Hour)
			if took := net.Now() - start; took > 20*time.Second {
				t.Fatalf("it took %v", took)
			}
		})
	}
}

func TestEachNewChildBringsBackAllItsAncestors(t *testing.T) {
	net := newStory(t)
	nodes := addKeepers(net, 3)
	origin, node := nodes[0], nodes[2]
	judgeAsChain(node)
	chain := pooledTxs(net, 0, 6)
	submit(t, origin.Node, chain[:3]...)
	for child := 3; child < len(chain); child++ {
		net.Run(5 * time.Minute)
		for _, tx := range chain[:child] {
			node.Evict(tx)
		}
		clear(node.held)
		submit(t, origin.Node, chain[child])
		node.requireHolds(t, net, child+1, 5*time.Second)
	}
}

func TestAnOldChildBringsBackAParentThatWasSubmittedTwice(t *testing.T) {
	net := newStory(t)
	nodes := addKeepers(net, 2)
	holder, node := nodes[0], nodes[1]
	judgeAsChain(node)
	parent := pooledTx(0, 1)
	for range 2 {
		submit(t, node.Node, parent)
		net.Run(5 * time.Minute)
	}
	node.Evict(parent)
	clear(node.held)
	holder.restore(t, [][]byte{pooledTx(1, 900)})
	node.requireHolds(t, net, 2, 30*time.Second)
}

func TestACheapChildBringsBackAParentWhoseEvictionIsForgotten(t *testing.T) {
	net := newStory(t)
	nodes := addKeepers(net, 2)
	origin, node := nodes[0], nodes[1]
	judgeAsChain(node)
	parent := pooledTx(0, 1)
	submit(t, origin.Node, parent)
	net.Run(5 * time.Minute)
	node.Evict(parent)
	clear(node.held)
	net.Run(90 * time.Minute)
	node.held[99] = true // The others, which raise the bar, begin a chain of their own.
	submit(t, origin.Node, pooledTxs(net, 100, 300)...)
	net.Run(10 * time.Second)
	before := len(node.held)
	submit(t, origin.Node, pooledTx(1, 1))
	node.requireHolds(t, net, before+2, 5*time.Second)
}

// The parent has come back for an earlier child, and has waited in vain for the grandparent.
func TestANewChildBringsBackAParentThatIsGivenUp(t *testing.T) {
	for name, fullFor := range map[string]time.Duration{"before the child comes": 4 * time.Minute, "just after": 50 * time.Minute} {
		t.Run(name, func(t *testing.T) {
			net := newStory(t)
			nodes := addKeepers(net, 3)
			origin, node := nodes[0], nodes[2]
			node.SetValidationTime(time.Millisecond)
			judgeAsChain(node)
			chain := pooledTxs(net, 0, 4)
			submit(t, origin.Node, chain[:2]...)
			net.Run(time.Minute)
			node.Evict(chain[0])
			node.Evict(chain[1])
			judge := node.refuse
			node.refuse = func(ctx context.Context, tx []byte) strokkur.Verdict {
				clear(node.held)
				return judge(ctx, tx)
			}
			full := true
			node.OnDeliver(func(tx []byte) {
				if full {
					node.Evict(tx)
				}
			})
			submit(t, origin.Node, chain[2])
			net.Run(fullFor)
			full = false
			node.refuse = judge
			clear(node.held)
			submit(t, origin.Node, pooledTx(2, 1001))
			node.requireHolds(t, net, 3, 5*time.Second)
		})
	}
}
