package testkit_test

import (
	"context"
	"flag"
	"hash/crc32"
	"testing"
	"time"

	"github.com/strokkur/strokkur"
	"github.com/strokkur/strokkur/testkit"
)

var disagreeNodes = flag.Int("disagree.nodes", 20, "how many nodes the stories of hosts that disagree have")

// dissent is a kind of host that one node in every few has. Its verdict takes the node's number.
type dissent struct {
	every   int
	verdict func(node int, tx []byte) strokkur.Verdict
	limit   float64 // on the overhead
}

// ignoresSome ignores 30%. Another salt picks others.
func ignoresSome(salt int, tx []byte) strokkur.Verdict {
	if crc32.ChecksumIEEE(tx[salt:])%100 < 30 {
		return strokkur.Ignore
	}
	return strokkur.Accept
}

func TestHostsThatDisagreeCostLittle(t *testing.T) {
	for name, d := range map[string]dissent{
		"a third ignore the same":   {3, func(_ int, tx []byte) strokkur.Verdict { return ignoresSome(0, tx) }, 1.55},
		"a third ignore their own":  {3, ignoresSome, 1.55},
		"a fifth postpone them all": {5, func(int, []byte) strokkur.Verdict { return strokkur.Later }, 1.6},
	} {
		t.Run(name, func(t *testing.T) {
			long(t)
			net := newStory(t)
			var nodes, origins []*testkit.Node
			for i := range *disagreeNodes {
				c := defaults()
				dissents := i%d.every == 0
				c.Validator = func(_ context.Context, tx []byte, _ strokkur.Origin) strokkur.Verdict {
					if dissents {
						return d.verdict(i, tx)
					}
					return strokkur.Accept
				}
				nodes = append(nodes, net.AddNode(c))
				if !dissents {
					origins = append(origins, nodes[i])
				}
			}
			net.ConnectRandomly(nodes, min(12, len(nodes)*2/5))
			net.Run(linkTime)
			measure := func() (received, delivered float64) {
				net.Load(2500, 250, 25*time.Second, origins...)
				for _, node := range nodes {
					received += float64(node.Status().BytesReceived)
					delivered += float64(node.Status().Delivered) * 250
				}
				return received, delivered
			}
			receivedBefore, deliveredBefore := measure()
			received, delivered := measure()
			overhead := (received - receivedBefore) / (delivered - deliveredBefore)
			t.Logf("overhead %.3f", overhead)
			if overhead > d.limit {
				t.Errorf("the limit is %v", d.limit)
			}
		})
	}
}

func TestAHostThatPostponesAllIsNotAskedEverMoreOften(t *testing.T) {
	net := newStory(t)
	origin := addKeeper(net, defaults())
	addKeeper(net, defaults(), origin)
	syncing := addKeeper(net, defaults(), addKeeper(net, defaults(), origin))
	syncing.refuse = func(context.Context, []byte) strokkur.Verdict { return strokkur.Later }
	net.Run(linkTime)
	var calls []int
	for range 3 {
		syncing.calls = 0
		net.Load(1500, 250, 15*time.Second, origin.Node)
		calls = append(calls, syncing.calls)
	}
	if calls[2] > calls[1]+calls[1]/100 {
		t.Errorf("calls in three equal spans: %v", calls)
	}
	syncing.refuse = nil
	net.RequireAcceptance(2 * time.Second)
}
