package testkit_test

import (
	"flag"
	"fmt"
	"testing"
	"time"

	"github.com/strokkur/strokkur"
	"github.com/strokkur/strokkur/testkit"
)

var partitionSeeds = flag.Uint64("partition.seeds", 1, "on how many seeds a long partition must heal")

func TestALongPartitionHeals(t *testing.T) {
	long(t)
	hours := func(net *testkit.Network, _ []*testkit.Node) { net.Run(130 * time.Minute) }
	restarts := func(net *testkit.Network, nodes []*testkit.Node) {
		for _, n := range nodes {
			n.Stop()
			n.Start()
			net.Run(20 * time.Second)
		}
	}
	outage := func(net *testkit.Network, nodes []*testkit.Node) {
		for _, n := range nodes {
			n.Crash()
		}
		// The seed stays down.
		for _, n := range nodes[1:] {
			n.Start()
		}
		net.Run(2 * time.Minute)
	}
	for name, meanwhile := range map[string]func(*testkit.Network, []*testkit.Node){"hours": hours, "restarts": restarts, "outage": outage} {
		for seed := range *partitionSeeds {
			t.Run(fmt.Sprint(name, "/", seed+1), func(t *testing.T) {
				net, c := testkit.New(t, seed+1), strokkur.DefaultConfig()
				c.Discovery = true
				c.Degree = 4 // Each half can do without the other.
				nodes := []*testkit.Node{net.AddNode(c)}
				c.Seeds = []string{nodes[0].Address()}
				nodes = append(nodes, net.AddNodes(15, c)...)
				net.Run(time.Minute)

				net.Partition(nodes[8:]...)
				net.Run(2 * time.Minute)
				meanwhile(net, nodes)
				net.Heal()
				net.Run(10 * time.Minute)

				tx := []byte("after the partition")
				submit(t, nodes[1], tx)
				net.Run(30 * time.Second)
				for _, n := range nodes[2:] {
					if !n.Delivered(tx) {
						t.Errorf("ten minutes after healing, %v is still apart from %v", n, nodes[1])
					}
				}
			})
		}
	}
}
