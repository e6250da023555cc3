package testkit_test

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/strokkur/strokkur"
	"github.com/strokkur/strokkur/testkit"
)

// narrow is an upload cap that carries about 100 transactions of paidSize per second.
const narrow, paidSize = 200_000, 200

// paying returns distinct transactions whose first byte is their fee.
func paying(net *testkit.Network, fee byte, count int) (txs [][]byte) {
	for range count {
		tx := make([]byte, paidSize)
		binary.BigEndian.PutUint64(tx[1:], net.Rand().Uint64())
		tx[0], txs = fee, append(txs, tx)
	}
	return txs
}

// byFee ranks by the first byte.
func byFee() strokkur.Config {
	c := strokkur.DefaultConfig()
	c.Validator = func(ctx context.Context, tx []byte, _ strokkur.Origin) strokkur.Verdict {
		strokkur.Prioritize(ctx, uint64(tx[0]))
		return strokkur.Accept
	}
	return c
}

// spread submits the transactions evenly over the coming span.
func spread(t *testing.T, net *testkit.Network, origin *testkit.Node, span time.Duration, txs [][]byte) {
	for i, tx := range txs {
		net.After(span*time.Duration(i)/time.Duration(len(txs)), func() { submit(t, origin, tx) })
	}
}

// cappedRow is a line of nodes, of which the last but one has a narrow upload.
func cappedRow(t *testing.T, seed uint64, c strokkur.Config, capped int) (*testkit.Network, []*testkit.Node) {
	net, slow := testkit.New(t, seed), c
	slow.MaxUpload = narrow
	nodes := append(net.AddNodes(capped, c), net.AddNode(slow), net.AddNode(c))
	for i, node := range nodes[1:] {
		net.Connect(node, nodes[i])
	}
	net.Run(2 * time.Second)
	return net, nodes
}

func arrived(node *testkit.Node, txs [][]byte) (count int) {
	for _, tx := range txs {
		if node.Delivered(tx) {
			count++
		}
	}
	return count
}

func requireArrival(t *testing.T, net *testkit.Network, limit time.Duration, node *testkit.Node, txs [][]byte) {
	t.Helper()
	if net.Run(limit); arrived(node, txs) != len(txs) {
		t.Fatalf("%d of %d have reached %v within %v", arrived(node, txs), len(txs), node, limit)
	}
}

// requireBacklog shows that a scenario has overloaded what it meant to.
func requireBacklog(t *testing.T, node *testkit.Node, flood [][]byte) {
	t.Helper()
	if got := arrived(node, flood); got > len(flood)/2 {
		t.Fatalf("%d of the flood's %d have reached %v", got, len(flood), node)
	}
}

func onThreeSeeds(t *testing.T, name string, scenario func(t *testing.T, seed uint64)) {
	for seed := uint64(1); seed <= 3; seed++ {
		t.Run(fmt.Sprint(name, "/", seed), func(t *testing.T) { scenario(t, seed) })
	}
}

func TestAnUrgentTransactionPassesAFloodAndTheFloodFollows(t *testing.T) {
	for name, capped := range map[string]int{"at the origin": 0, "at a relay": 1} {
		onThreeSeeds(t, name, func(t *testing.T, seed uint64) {
			net, nodes := cappedRow(t, seed, byFee(), capped)
			flood, urgent, last := paying(net, 1, 3000), paying(net, 9, 10), nodes[capped+1]
			spread(t, net, nodes[0], 5*time.Second, flood)
			net.Run(3 * time.Second)
			spread(t, net, nodes[0], time.Second, urgent)
			requireArrival(t, net, 1500*time.Millisecond, last, urgent)
			requireBacklog(t, last, flood)
			if net.RequireAcceptance(90 * time.Second); capped > 0 && nodes[capped].Status().Shed == 0 {
				t.Error("the relay counts nothing as shed")
			}
			net.RequireNoHonestPunished()
		})
	}
}

func TestAFullOutboxMakesRoomForAHigherPriority(t *testing.T) {
	const room = 100
	net, told, c := testkit.New(t, 1), givenUp{}, byFee()
	c.MaxTransactionSize, c.OutboxBytes = paidSize, room*(paidSize+64)
	origin, peer := net.AddNode(told.in(c)), net.AddNode(c)
	lowest, usual, urgent := paying(net, 1, 10), paying(net, 2, room-10), paying(net, 9, 10)
	submit(t, origin, slices.Concat(usual[:50], lowest, usual[50:])...)
	if err := origin.Submit(paying(net, 1, 1)[0]); !errors.Is(err, testkit.ErrFull) {
		t.Fatalf("an equal of the lowest got %v", err)
	}
	submit(t, origin, urgent[:5]...)
	spread(t, net, origin, time.Second, urgent[5:])
	net.Run(2 * time.Second)
	told.requireOnly(t, lowest, "higher priority")
	net.Connect(origin, peer)
	if requireArrival(t, net, time.Minute, peer, slices.Concat(usual, urgent)); arrived(peer, lowest) > 0 {
		t.Error("one that was given up has arrived")
	}
}

func TestTheOriginIsToldOfWhatWasShedForTheWholeRetention(t *testing.T) {
	onThreeSeeds(t, "seed", func(t *testing.T, seed uint64) {
		told, c := givenUp{}, byFee()
		c.Retention = 10 * time.Second
		net, nodes := cappedRow(t, seed, told.in(c), 0)
		flood, cheap := paying(net, 9, 6000), paying(net, 1, 20)
		spread(t, net, nodes[0], 30*time.Second, flood)
		net.Run(3 * time.Second)
		submit(t, nodes[0], cheap...)
		if net.Run(c.Retention - time.Second); len(told) > 0 {
			t.Fatalf("%d were given up early", len(told))
		}
		net.Run(c.Retention / 2)
		told.requireOnly(t, cheap, "retention period")
		net.Run(2 * time.Minute)
		for _, tx := range flood {
			if !nodes[1].Delivered(tx) && told[string(tx)] == nil {
				t.Fatalf("%.9x was lost in silence", tx)
			}
		}
	})
}

func TestAParentTravelsWithItsUrgentChild(t *testing.T) {
	const parentFee, floodFee, childFee = 1, 5, 9
	c := byFee()
	rank := c.Validator
	c.Validator = func(ctx context.Context, tx []byte, from strokkur.Origin) strokkur.Verdict {
		// The last byte is a place in the one family, from 1.
		if place := tx[paidSize-1]; place > 0 {
			strokkur.WaitsFor(ctx, fmt.Sprint(place-1))
			strokkur.Provides(ctx, fmt.Sprint(place))
		}
		return rank(ctx, tx, from)
	}
	for name, capped := range map[string]int{"at the origin": 0, "at a relay": 1} {
		onThreeSeeds(t, name, func(t *testing.T, seed uint64) {
			net, nodes := cappedRow(t, seed, c, capped)
			family, last := append(paying(net, parentFee, 2), paying(net, childFee, 1)...), nodes[capped+1]
			for i, tx := range family {
				tx[paidSize-1] = byte(i + 1)
			}
			spread(t, net, nodes[0], 10*time.Second, paying(net, floodFee, 5000))
			net.Run(3 * time.Second)
			submit(t, nodes[0], family[:2]...)
			if net.Run(3 * time.Second); arrived(last, family) > 0 {
				t.Fatal("the flood did not hold the parents back")
			}
			submit(t, nodes[0], family[2])
			requireArrival(t, net, 2*time.Second, last, family)
		})
	}
}

func TestPrioritiesSurviveACrash(t *testing.T) {
	net, c := testkit.New(t, 1), byFee()
	c.MaxUpload = narrow
	origin, peer := net.AddNode(c), net.AddNode(byFee())
	flood, urgent := paying(net, 1, 2000), paying(net, 9, 10)
	submit(t, origin, slices.Concat(flood[:1000], urgent, flood[1000:])...)
	net.Run(time.Second)
	origin.Crash()
	origin.Start()
	net.Connect(origin, peer)
	requireArrival(t, net, time.Second, peer, urgent)
	requireBacklog(t, peer, flood)
}
