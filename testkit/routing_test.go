package testkit_test

import (
	"context"
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/strokkur/strokkur"
	"github.com/strokkur/strokkur/testkit"
)

// routedMesh returns 24 validating nodes, the last of which play a fault, after
// four origins have had time to find their routes.
func routedMesh(t *testing.T, c strokkur.Config, faults ...testkit.Fault) (*testkit.Network, []*testkit.Node) {
	net := testkit.New(t, 1)
	c.Validator = func(context.Context, []byte, strokkur.Origin) strokkur.Verdict { return strokkur.Accept }
	nodes := net.AddNodes(24-len(faults), c)
	for _, fault := range faults {
		nodes = append(nodes, net.AddFaulty(c, fault))
	}
	for _, from := range nodes {
		for _, to := range nodes {
			net.SetPath(from, to, testkit.Conditions{Delay: time.Duration(10+net.Rand().IntN(70)) * time.Millisecond})
		}
	}
	net.ConnectRandomly(nodes, 8)
	net.Run(2 * time.Second)
	net.Load(400, 128, 4*time.Second, nodes[:4]...)
	net.Run(time.Second)
	return net, nodes[:24-len(faults)]
}

// copies loads a network, and returns the bytes that nodes received for each that they delivered.
func copies(net *testkit.Network, nodes []*testkit.Node, count, size int) float64 {
	received := func() (bytes float64) {
		for _, node := range nodes {
			bytes += float64(node.Status().BytesReceived)
		}
		return bytes
	}
	before := received()
	net.Load(count, size, 2*time.Second, nodes[:4]...)
	net.RequireAcceptance(20 * time.Second)
	return (received() - before) / float64(count*size*(len(nodes)-1))
}

func meanLatency(nodes []*testkit.Node) (mean time.Duration) {
	for _, node := range nodes {
		mean += node.MeanLatency() / time.Duration(len(nodes))
	}
	return mean
}

func TestRoutesSaveTimeAndBytes(t *testing.T) {
	long(t)
	for _, load := range []struct{ count, size int }{{1000, 128}, {100, 5000}} {
		plain := strokkur.DefaultConfig()
		plain.DisableRouting = true
		net, swept := routedMesh(t, plain)
		without := copies(net, swept, load.count, load.size)
		net, routed := routedMesh(t, strokkur.DefaultConfig())
		with := copies(net, routed, load.count, load.size)
		if with > 1.3 || with > without || meanLatency(routed) > meanLatency(swept)*4/5 {
			t.Errorf("%d bytes: %.2f copies in %v with routes, %.2f in %v without", load.size, with, meanLatency(routed), without, meanLatency(swept))
		}
	}
}

func TestNoAttackOnRoutesStopsDelivery(t *testing.T) {
	long(t)
	for _, fault := range testkit.Faults()[testkit.ForgingBeacons-1:] {
		t.Run(fault.String(), func(t *testing.T) {
			net, honest := routedMesh(t, strokkur.DefaultConfig(), slices.Repeat([]testkit.Fault{fault}, 5)...)
			if got := copies(net, honest, 1000, 128); got > 3 || meanLatency(honest) > 250*time.Millisecond {
				t.Errorf("%.2f copies in %v", got, meanLatency(honest))
			}
			net.RequireNoHonestPunished()
		})
	}
}

func TestNodesWithAndWithoutRoutingMix(t *testing.T) {
	net := testkit.New(t, 1)
	var nodes []*testkit.Node
	for i := range 12 {
		c := strokkur.DefaultConfig()
		c.DisableRouting, c.UncodedFirstHop = i%3 == 0, i%4 != 1
		nodes = append(nodes, addMempool(net, c).Node)
	}
	net.ConnectRandomly(nodes, 4)
	net.Run(2 * time.Second)
	net.Load(1000, 128, 4*time.Second, nodes...)
	net.Load(100, 5000, time.Second, nodes...)
	if net.RequireAcceptance(10 * time.Second); meanLatency(nodes) > 200*time.Millisecond {
		t.Errorf("the mean latency is %v", meanLatency(nodes))
	}
	net.RequireNoHonestPunished()
}

func TestAnOriginsOccasionalTransactionWaitsForNoBatch(t *testing.T) {
	const delay = 20 * time.Millisecond
	net := testkit.New(t, 1)
	net.SetConditions(testkit.Conditions{Delay: delay})
	nodes := net.AddNodes(3, strokkur.DefaultConfig())
	busy, origin, watcher := nodes[0], nodes[1], nodes[2]
	net.Connect(origin, busy, watcher)
	net.Run(time.Second)
	submit := func(node *testkit.Node, tx []byte) {
		if err := node.Submit(tx); err != nil {
			t.Error(err)
		}
	}
	for i := range 4000 {
		net.After(time.Duration(i)*time.Millisecond, func() { submit(busy, fmt.Append(nil, "busy ", i)) })
	}
	for i := range byte(30) {
		tx, began := []byte{i}, net.Now()
		submit(origin, tx)
		net.RunUntil(time.Second, func() bool { return watcher.Delivered(tx) })
		if took := net.Now() - began; i > 0 && took > delay+time.Millisecond {
			t.Errorf("transaction %d took %v", i, took)
		}
		net.Run(83 * time.Millisecond)
	}
}
