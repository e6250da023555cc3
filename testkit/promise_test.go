package testkit_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/strokkur/strokkur"
	"github.com/strokkur/strokkur/testkit"
)

func numbered(count int) (txs [][]byte) {
	for i := range count {
		txs = append(txs, fmt.Appendf(nil, "transaction %d", i))
	}
	return txs
}

// A censor confirms what it then withholds.
func TestTheFirstPeerBackAfterARestartCannotConfirmAlone(t *testing.T) {
	net := testkit.New(t, 1)
	origin, honest := net.AddNode(strokkur.DefaultConfig()), net.AddNode(strokkur.DefaultConfig())
	net.Connect(honest, origin)
	net.Connect(net.AddFaulty(strokkur.DefaultConfig(), testkit.Censoring), origin)
	net.Run(2 * time.Second)
	net.Partition(honest)
	submit(t, origin, numbered(20)...)
	for range 2 {
		origin.Crash()
		origin.Start()
		net.Run(20 * time.Second)
	}
	net.Heal()
	net.RequireDelivery(20 * time.Second)
}

func TestTheLastPeerLeftConfirmsAloneInTime(t *testing.T) {
	net := testkit.New(t, 1)
	nodes := net.AddNodes(3, strokkur.DefaultConfig())
	net.Connect(nodes[1], nodes[0])
	net.Connect(nodes[2], nodes[0])
	net.Run(2 * time.Second)
	nodes[2].Stop()
	submit(t, nodes[0], []byte("early"))
	for _, step := range []struct {
		wait        time.Duration
		unconfirmed int
	}{{29 * time.Second, 1}, {2 * time.Second, 0}} {
		if net.Run(step.wait); nodes[0].Status().Unconfirmed != step.unconfirmed {
			t.Fatalf("at %v: %+v", net.Now(), nodes[0].Status())
		}
	}
	nodes[0].Crash()
	nodes[0].Start()
	submit(t, nodes[0], []byte("late"))
	if net.Run(10 * time.Second); nodes[0].Status().Unconfirmed != 0 {
		t.Fatalf("after a restart: %+v", nodes[0].Status())
	}
}

func TestSendingTheOutboxAgainIsNotFlooding(t *testing.T) {
	for name, c := range map[string]struct {
		count int
		again func(*testkit.Network, *testkit.Node)
	}{
		"after the retention period": {2000, func(net *testkit.Network, _ *testkit.Node) { net.Run(3 * time.Minute) }},
		"after a quick restart": {20_000, func(net *testkit.Network, origin *testkit.Node) {
			net.Run(500 * time.Millisecond)
			origin.Crash()
			origin.Start()
		}},
	} {
		t.Run(name, func(t *testing.T) {
			net, nodes := line(t, 2, strokkur.DefaultConfig())
			absent := net.AddNode(strokkur.DefaultConfig())
			net.Connect(nodes[0], absent)
			absent.Stop()
			submit(t, nodes[0], numbered(c.count)...)
			c.again(net, nodes[0])
			net.Run(10 * time.Second)
			net.RequireNoHonestPunished()
		})
	}
}
