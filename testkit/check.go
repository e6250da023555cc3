package testkit

import (
	"github.com/strokkur/strokkur/internal/base/bound"
	"github.com/strokkur/strokkur/internal/base/policy"
	"github.com/strokkur/strokkur/transport"
)

// watch is what the checks remember of a node.
type watch struct {
	mostLinks int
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
	status, s, p := m.Engine.Status(), m.Stats, &m.Policy
	// A table's size is reported late, so a link that has gone may still be in it.
	n.mostLinks = max(n.mostLinks, len(status.Links), 1)
	for _, table := range [...]struct {
		name       string
		size, most int
	}{
		{"links", len(status.Links), m.Config.MaxLinks},
		// Higher priorities may overfill it by an eighth, and one transaction, while lower ones make room.
		{"outbox bytes", status.OutboxBytes, p.OutboxBytes + n.overdraft()},
		{"retained bytes", int(s.RetainedBytes.Load()), p.RetentionBytes},
		{"fragments in its peeling window", int(s.PeelingWindow.Load()), p.PeelingWindow},
		{"routes", int(s.Routes.Load()), p.Bounds.Of(bound.Labels)},
		{"pending codewords", int(s.PendingCodewords.Load()), n.mostLinks * p.Bounds.Of(bound.Codewords)},
		{"bytes in reassembly", int(s.ReassemblyBytes.Load()), n.mostLinks * p.LinkReassemblyBytes()},
		{"bytes in validation", int(s.ValidationBytes.Load()), n.mostLinks * p.LinkValidationBytes()},
		{"bytes waiting to be judged again", int(s.WaitingBytes.Load()), n.mostLinks * p.LinkWaitingBytes()},
	} {
		if table.size < 0 || table.size > table.most {
			n.network.fail("%v has %d %s, and the bound is %d", n, table.size, table.name, table.most)
		}
	}
	if s.Panics.Load() > n.bidden {
		n.network.fail("%v panicked\n%s", n, n.lastError.text)
	}
	if sanctions := s.Restarts.Load() + s.Backoffs.Load() + s.Bans.Load(); sanctions > n.sanctions {
		n.sanctions = sanctions
		for _, standing := range status.Standings {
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

func (n *Node) overdraft() int {
	if !n.ranks {
		return 0
	}
	p := &n.machine.Policy
	return p.OutboxBytes/8 + p.MaxTransactionSize + policy.OutboxOverhead
}
