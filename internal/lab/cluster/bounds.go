package cluster

import (
	"fmt"

	"github.com/strokkur/strokkur/internal/base/bound"
	"github.com/strokkur/strokkur/internal/base/policy"
)

// CheckBounds names a table of a running node that is over its bound. Ranked says
// whether its host has submitted transactions with priorities.
func (n *Node) CheckBounds(ranked bool) error {
	status, s, p := n.Engine.Status(), n.Stats, &n.Policy
	// A table's size is reported late, so a link that has gone may still be in it.
	n.mostLinks = max(n.mostLinks, len(status.Links), 1)
	outbox := p.OutboxBytes
	if ranked {
		// Higher priorities may overfill it by an eighth, and one transaction, while lower ones make room.
		outbox += p.OutboxBytes/8 + p.MaxTransactionSize + policy.OutboxOverhead
	}
	for _, table := range [...]struct {
		name       string
		size, most int
	}{
		{"links", len(status.Links), n.Config.MaxLinks},
		{"outbox bytes", status.OutboxBytes, outbox},
		{"retained bytes", int(s.RetainedBytes.Load()), p.RetentionBytes},
		{"fragments in its peeling window", int(s.PeelingWindow.Load()), p.PeelingWindow},
		{"routes", int(s.Routes.Load()), p.Bounds.Of(bound.Labels)},
		{"pending codewords", int(s.PendingCodewords.Load()), n.mostLinks * p.Bounds.Of(bound.Codewords)},
		{"bytes in reassembly", int(s.ReassemblyBytes.Load()), n.mostLinks * p.LinkReassemblyBytes()},
		// The links that have closed have one more share of these between them.
		{"bytes in validation", int(s.ValidationBytes.Load()), (n.mostLinks + 1) * p.LinkValidationBytes()},
		{"bytes waiting to be judged again", int(s.WaitingBytes.Load()), (n.mostLinks + 1) * p.LinkWaitingBytes()},
	} {
		if table.size < 0 || table.size > table.most {
			return fmt.Errorf("has %d %s, and the bound is %d", table.size, table.name, table.most)
		}
	}
	return nil
}
