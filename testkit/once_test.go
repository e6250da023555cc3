package testkit_test

import (
	"testing"
	"time"

	"github.com/strokkur/strokkur"
	"github.com/strokkur/strokkur/testkit"
)

// The kit fails each of these on any second delivery.

func long(t *testing.T) {
	if testing.Short() {
		t.Skip("a long simulation")
	}
}

func TestAThinNodeGetsEverythingAboutOnce(t *testing.T) {
	long(t)
	const count, size = 12_857, 700
	net := testkit.New(t, 1)
	nodes := net.AddNodes(6, strokkur.DefaultConfig())
	healthy, thin := nodes[:5], nodes[5]
	net.ConnectRandomly(healthy, 4)
	for _, peer := range healthy[:4] {
		slow := testkit.Conditions{Delay: 20 * time.Millisecond, Bandwidth: 200_000, CongestionControl: true}
		net.SetPath(peer, thin, slow)
		net.SetPath(thin, peer, slow)
		net.Connect(thin, peer)
	}
	net.Run(2 * time.Second)
	net.Load(count, size, 45*time.Second, healthy...)
	net.RequireAcceptance(140 * time.Second)
	// Codewords may fill its links while the load lasts. After that, nothing comes twice.
	if got := thin.Status().BytesReceived; got > 45*4*200_000/8+count*size*5/4 {
		t.Errorf("the thin node received %d bytes for %d", got, count*size)
	}
	t.Logf("all there at %v, for %d bytes", net.Now(), thin.Status().BytesReceived)
	net.Run(10 * time.Minute)
	net.RequireNoHonestPunished()
}

func TestASlowValidatorMakesNobodyDeliverTwice(t *testing.T) {
	long(t)
	net, pools := mesh(t, 1, 4, 3, strokkur.DefaultConfig())
	pools[3].SetValidationTime(250 * time.Millisecond)
	net.Load(30_000, 128, 30*time.Second, pools[0].Node, pools[1].Node, pools[2].Node)
	net.Run(15 * time.Minute)
	if net.RequireAcceptance(0); pools[3].calls != 30_000 {
		t.Errorf("the slow validator had %d calls", pools[3].calls)
	}
	net.RequireNoHonestPunished()
}

func TestNodesWithDifferentRetentionsDeliverOnce(t *testing.T) {
	net := testkit.New(t, 1)
	var nodes []*testkit.Node
	for _, seconds := range []time.Duration{5, 600, 20, 150} {
		c := strokkur.DefaultConfig()
		c.Retention = seconds * time.Second
		nodes = append(nodes, net.AddNode(c))
	}
	net.ConnectRandomly(nodes, 2)
	net.Run(2 * time.Second)
	net.Load(200, 300, 2*time.Second, nodes...)
	net.RequireAcceptance(5 * time.Second)
	for i := range 16 {
		net.Partition(nodes[i%len(nodes)])
		net.Run(20 * time.Second)
		net.Heal()
		net.Run(40 * time.Second)
	}
}

func TestOneSlowPeerDoesNotStopAnOrigin(t *testing.T) {
	long(t)
	const count, size = 800, 100_000
	net := testkit.New(t, 1)
	nodes := net.AddNodes(3, strokkur.DefaultConfig())
	origin, fast := nodes[0], nodes[1]
	net.SetPath(origin, nodes[2], testkit.Conditions{Delay: 20 * time.Millisecond, Bandwidth: 256_000, CongestionControl: true})
	net.Connect(origin, nodes[1:]...)
	net.Run(2 * time.Second)
	taken := len(net.Load(count, size, 20*time.Second, origin))
	if net.Run(5 * time.Second); taken != count || fast.Status().Delivered != count {
		t.Fatalf("%d were taken, and the fast peer has %d", taken, fast.Status().Delivered)
	}
	net.RequireNoHonestPunished()
}
