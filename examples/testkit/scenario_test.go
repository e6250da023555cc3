package scenario

import (
	"testing"
	"time"

	"github.com/strokkur/strokkur"
	"github.com/strokkur/strokkur/testkit"
)

func TestPartitionCrashAndVandal(t *testing.T) {
	net := testkit.New(t, 0) // a fresh seed, printed on failure
	net.SetConditions(testkit.Conditions{Delay: 40 * time.Millisecond, Loss: 0.02})
	nodes := net.AddNodes(12, strokkur.DefaultConfig())
	net.ConnectRandomly(nodes, 4)
	vandal := net.AddFaulty(strokkur.DefaultConfig(), testkit.Malformed)
	net.Connect(vandal, nodes[0])
	net.Run(2 * time.Second)

	net.Partition(nodes[:5]...)
	net.Load(200, 300, 30*time.Second, nodes...)
	nodes[7].Crash()
	net.Heal()
	nodes[7].Start()

	net.RequireDelivery(20 * time.Second)
	net.RequireNoHonestPunished()
	reason, punished := nodes[0].Punished(vandal)
	if !punished {
		t.Fatal("the vandal went unpunished")
	}
	t.Logf("everything had arrived at %v; the vandal's offence: %s", net.Now(), reason)
}
