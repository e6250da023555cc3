package testkit_test

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/strokkur/strokkur"
	"github.com/strokkur/strokkur/testkit"
)

func line(t *testing.T, count int, config strokkur.Config) (*testkit.Network, []*testkit.Node) {
	net := testkit.New(t, 1)
	nodes := net.AddNodes(count, config)
	for i := range count - 1 {
		net.Connect(nodes[i], nodes[i+1])
	}
	net.Run(time.Second)
	return net, nodes
}

func submit(t *testing.T, node *testkit.Node, txs ...[]byte) {
	t.Helper()
	for _, tx := range txs {
		if err := node.Submit(tx); err != nil {
			t.Fatal(err)
		}
	}
}

func TestTheOutboxAndBansSurviveACrash(t *testing.T) {
	net, nodes := line(t, 2, strokkur.DefaultConfig())
	vandal := net.AddFaulty(strokkur.DefaultConfig(), testkit.Malformed)
	net.Connect(vandal, nodes[0])
	net.Run(time.Minute)
	net.Partition(nodes[0])
	submit(t, nodes[0], []byte("kept"))
	nodes[0].Crash()
	if err := nodes[0].Submit([]byte("refused")); !errors.Is(err, testkit.ErrDown) {
		t.Fatalf("a crashed node answered %v", err)
	}
	net.Heal()
	net.Run(time.Minute)
	nodes[0].Start()
	if status := nodes[0].Status(); status.Unconfirmed != 1 || !slices.Contains(status.Banned, vandal) || nodes[1].Delivered([]byte("kept")) {
		t.Fatalf("after the restart: %+v", status)
	}
	net.RequireDelivery(5 * time.Second)
}

func TestValidatorsTakeVirtualTimeAndStopWhatTheyRefuse(t *testing.T) {
	config := strokkur.DefaultConfig()
	config.Validator = func(_ context.Context, tx []byte, from strokkur.Origin) strokkur.Verdict {
		if string(tx) == "bad" || string(tx) == "stale" && !from.Local {
			return strokkur.Ignore
		}
		return strokkur.Accept
	}
	net, nodes := line(t, 3, config)
	nodes[1].SetValidationTime(3 * time.Second)
	var got []string
	nodes[2].OnDeliver(func(tx []byte) { got = append(got, string(tx)) })
	if err := nodes[0].Submit([]byte("bad")); !errors.Is(err, strokkur.ErrIgnored) {
		t.Errorf("Submit answered %v", err)
	}
	submit(t, nodes[0], []byte("stale"), []byte("good"))
	if net.Run(time.Minute); !slices.Equal(got, []string{"good"}) || nodes[2].MeanLatency().Truncate(time.Second) != 3*time.Second {
		t.Fatalf("%q came after %v", got, nodes[2].MeanLatency())
	}
}

func TestNodesFindEachOtherThroughANamedSeed(t *testing.T) {
	net, config := testkit.New(t, 1), strokkur.DefaultConfig()
	config.Discovery, config.Degree = true, 3
	net.SetName("seed.example", net.AddNode(config))
	config.Seeds = []string{"seed.example:7400"}
	nodes := net.AddNodes(8, config)
	net.Run(time.Minute)
	for _, node := range nodes {
		if peers := node.Status().Peers; len(peers) < 3 {
			t.Errorf("%v has only %v", node, peers)
		}
	}
	net.Load(20, 200, time.Second, nodes...)
	net.RequireDelivery(5 * time.Second)
}

// actors are the kinds that a node with a validator has.
var actors = []testkit.Actor{
	testkit.Supervisor, testkit.Peer, testkit.Encoder, testkit.RateController, testkit.Decoder,
	testkit.Fragmenter, testkit.Reconciler, testkit.Router, testkit.Validator,
}

func TestEveryKindOfActorRecoversFromAPanic(t *testing.T) {
	validating := strokkur.DefaultConfig()
	validating.Validator = func(context.Context, []byte, strokkur.Origin) strokkur.Verdict { return strokkur.Accept }
	for name, config := range map[string]strokkur.Config{"plain": strokkur.DefaultConfig(), "validating": validating} {
		for _, kind := range actors {
			if kind == testkit.Validator && config.Validator == nil {
				continue
			}
			// One panic meets an idle node, and one a node with calls under way.
			for _, at := range []time.Duration{0, time.Second} {
				t.Run(fmt.Sprint(name, "/", kind, "/", at), func(t *testing.T) {
					net, nodes := line(t, 3, config)
					nodes[1].SetValidationTime(50 * time.Millisecond)
					net.After(at, func() {
						nodes[1].Panic(kind)
						net.Connect(nodes[1], net.AddNode(config))
					})
					net.Load(200, 500, 2*time.Second, nodes...)
					if net.RequireAcceptance(20 * time.Second); nodes[1].Status().Panics != 1 {
						t.Errorf("%d panics, want 1", nodes[1].Status().Panics)
					}
					net.RequireNoHonestPunished()
				})
			}
		}
	}
}

func TestACollisionOnTheOnlyLinkEndsInDelivery(t *testing.T) {
	net, nodes := line(t, 3, strokkur.DefaultConfig())
	a, b := nodes[1].Collision(nodes[2])
	net.After(500*time.Millisecond, func() { submit(t, nodes[0], a) })
	net.After(time.Second, func() { submit(t, nodes[0], b) })
	net.Load(400, 100, 2*time.Second, nodes[0])
	net.RequireDelivery(10 * time.Second)
	net.RequireNoHonestPunished()
}

func TestDisconnectEndsALinkForGood(t *testing.T) {
	net, nodes := line(t, 2, strokkur.DefaultConfig())
	nodes[0].Disconnect(nodes[1])
	net.Run(time.Second)
	before := nodes[1].Status().Peers
	nodes[0].Stop()
	nodes[0].Start()
	if net.Run(time.Minute); len(before) > 0 || len(nodes[1].Status().Peers) > 0 {
		t.Fatal("the link is still there, or is back")
	}
}
