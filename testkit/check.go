package testkit

import "github.com/strokkur/strokkur/transport"

// watch is what the checks remember of a node.
type watch struct {
	ranks     bool   // it has submitted a transaction with a priority
	bidden    uint64 // panics of this run that are the scenario's own
	sanctions uint64 // of this run, at the last check
	punished  map[transport.ID]string
	lastError lastEntry
}

// lastEntry keeps the newest entry of a log.
type lastEntry struct{ text string }

func (l *lastEntry) Write(entry []byte) (int, error) {
	l.text = string(entry)
	return len(entry), nil
}

// check holds a running node to its bounds, and notes whom it has punished.
func (n *Node) check() {
	m := n.machine
	if m.Engine == nil {
		return
	}
	if err := m.CheckBounds(n.ranks); err != nil {
		n.network.fail("%v %v", n, err)
	}
	s := m.Stats
	if s.Panics.Load() > n.bidden {
		n.network.fail("%v panicked\n%s", n, n.lastError.text)
	}
	if sanctions := s.Restarts.Load() + s.Backoffs.Load() + s.Bans.Load(); sanctions > n.sanctions {
		n.sanctions = sanctions
		for _, standing := range m.Engine.Status().Standings {
			n.punished[standing.ID] = standing.Reason
		}
	}
}

// Punished reports whether any run of the node has taken a step against a
// peer, and gives the last reason.
func (n *Node) Punished(peer *Node) (reason string, punished bool) {
	n.check()
	reason, punished = n.punished[peer.machine.ID]
	return reason, punished
}

// RequireNoHonestPunished fails the test if one honest node has ever taken a
// step against another.
func (n *Network) RequireNoHonestPunished() {
	n.t.Helper()
	for _, judge := range n.nodes {
		judge.check()
		for _, peer := range n.nodes {
			if reason, punished := judge.punished[peer.machine.ID]; punished && judge.honest() && peer.honest() {
				n.t.Fatalf("%v punished the honest %v: %s", judge, peer, reason)
			}
		}
	}
}
