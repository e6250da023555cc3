package testkit_test

import (
	"testing"
	"time"

	"github.com/strokkur/strokkur/testkit"
)

// busyMesh is a node with a low cap and a link to each of some others, of which two are origins.
type busyMesh struct {
	net            *testkit.Network
	small          *testkit.Node
	others, origin []*testkit.Node
}

func newBusyMesh(net *testkit.Network, links, bitsPerSecond int) busyMesh {
	net.SetConditions(testkit.Conditions{Delay: 20 * time.Millisecond})
	others := net.AddNodes(links, defaults())
	net.ConnectRandomly(others, 4)
	m := busyMesh{net: net, small: net.AddNode(cappedAt(bitsPerSecond)), others: others, origin: others[:2]}
	net.Connect(m.small, others...)
	net.Run(linkTime)
	net.Load(500, 128, 5*time.Second, m.origin...)
	return m
}

// requireKeepsUp has the small node submit one transaction a second beside a load. All must arrive while that goes on.
func (m busyMesh) requireKeepsUp(t *testing.T, perSecond, seconds int) {
	own := payment{name: "own", size: 20}.times(seconds)
	var load [][]byte
	for _, tx := range own {
		submit(t, m.small, tx)
		load = append(load, m.net.Load(perSecond, 128, time.Second, m.origin...)...)
	}
	m.net.Load(perSecond, 128, 2*time.Second, m.origin...)
	requireArrival(t, m.net, 0, m.others[len(m.others)-1], own)
	requireArrival(t, m.net, 0, m.small, load)
}

// A packet for each link's report, ten times a second, would be more than the cap.
func TestReportsOfMissesLeaveRoomUnderALowCap(t *testing.T) {
	long(t)
	m := newBusyMesh(newStory(t), 32, 128_000)
	for _, other := range m.others {
		m.net.SetPath(other, m.small, testkit.Conditions{Delay: 20 * time.Millisecond, Loss: 0.05})
	}
	m.requireKeepsUp(t, 200, 30)
}

// The net fills the cap, so own pushes are shed. Their keys get only one turn in 16, and 16 links take turns.
func TestKeysGetTheirTurnsOnAsManyLinksAsThereAreTurns(t *testing.T) {
	long(t)
	newBusyMesh(newStory(t), 16, 64_000).requireKeepsUp(t, 400, 30)
}
