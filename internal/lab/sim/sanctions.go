package sim

import (
	"github.com/strokkur/strokkur/internal/lab/cluster"
	"github.com/strokkur/strokkur/transport"
)

func sanctions(n *cluster.Node) uint64 {
	return n.Stats.Restarts.Load() + n.Stats.Backoffs.Load() + n.Stats.Bans.Load()
}

// notePunished collects the peers against which honest nodes have taken a step.
// It is called often, since a node forgives in time.
func (m *meter) notePunished() {
	for _, node := range m.run.honest {
		if n := m.run.nodes[node]; n.Engine != nil && sanctions(n) > 0 {
			for _, standing := range n.Engine.Status().Standings {
				m.punished[standing.ID] = true
			}
		}
	}
}

// identities is a set of nodes.
type identities map[transport.ID]bool

func (m *meter) wronglyPunished() (count int) {
	m.notePunished()
	for _, node := range m.run.honest {
		if m.punished[m.run.nodes[node].ID] {
			count++
		}
	}
	return count
}
