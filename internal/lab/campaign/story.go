package campaign

import (
	"fmt"
	"strings"
	"time"

	"github.com/strokkur/strokkur"
	"github.com/strokkur/strokkur/internal/base/bound"
)

// describe adds to the story of the load.
func (r *run) describe(format string, args ...any) {
	r.loads = append(r.loads, fmt.Sprintf(format, args...))
}

// note adds to the story of the run.
func (r *run) note(format string, args ...any) {
	r.timeline = append(r.timeline, fmt.Sprintf("%v: %s", brief(r.now()), fmt.Sprintf(format, args...)))
}

func (r *run) story() string {
	var b strings.Builder
	section := func(title string, lines []string) {
		fmt.Fprintf(&b, "%s:\n", title)
		for _, line := range lines {
			fmt.Fprintf(&b, "  %s\n", line)
		}
	}
	fmt.Fprintf(&b, "features: %v\n", r.features)
	fmt.Fprintf(&b, "retention %v; transactions of up to %d bytes; paths %+v\n", r.retention, r.largest, r.weather)
	var nodes []string
	for _, n := range r.nodes {
		nodes = append(nodes, fmt.Sprintf("%v: %s", n, strings.Join(n.traits(), "; ")))
		nodes = append(nodes, n.shrunkenBounds()...)
	}
	section("nodes", nodes)
	section("load", r.loads)
	section("events", append(r.timeline, fmt.Sprintf("%v: the run ends", brief(r.now()))))
	return b.String()
}

// traits lists how a node differs from an ordinary one.
func (n *node) traits() []string {
	var traits []string
	add := func(applies bool, format string, args ...any) {
		if applies {
			traits = append(traits, fmt.Sprintf(format, args...))
		}
	}
	c, usual := n.config, strokkur.DefaultConfig()
	add(n.isHonest(), "honest")
	add(!n.isHonest(), "added by %s", n.role)
	add(n.role == hostilePeer, "%v", n.fault)
	add(len(n.dials) > 0, "dials %v", n.dials)
	add(c.Discovery, "discovers %d peers", c.Degree)
	add(c.MaxUpload > 0, "capped at %d bit/s", c.MaxUpload)
	add(n.uplink > 0, "uplink of %d bit/s", n.uplink)
	for _, e := range n.edges {
		add(e.to != n && e.path.Bandwidth != n.run.weather.Bandwidth, "path of %d bit/s to %v", e.path.Bandwidth, e.to)
	}
	add(c.Private, "private")
	add(c.KeepUntilEvicted, "keeps")
	add(n.restores, "restores")
	add(n.missesBlocks, "misses blocks")
	add(c.DisableRouting, "no routing")
	add(!c.UncodedFirstHop, "coded first hop")
	add(c.MaxTransactionSize != n.run.largest, "takes up to %d bytes", c.MaxTransactionSize)
	add(c.Retention != n.run.retention, "retention of %v", c.Retention)
	add(c.RetentionBytes != usual.RetentionBytes, "log of %d bytes", c.RetentionBytes)
	add(c.OutboxBytes != usual.OutboxBytes, "outbox of %d bytes", c.OutboxBytes)
	add(n.bare, "no validator")
	add(n.callTime > time.Millisecond, "calls of %v, %d at once", n.callTime, c.ValidatorConcurrency)
	add(n.guesses, "names no parents")
	add(n.dislikes != 0, "ignores some transactions")
	return traits
}

// shrunkenBounds lists those that the node reached. The others changed little.
func (n *node) shrunkenBounds() []string {
	var lines []string
	for _, b := range bound.All() {
		_, usual := b.Range()
		if n.bounds.Of(b) != usual && n.bounds.Count(b) > 0 {
			lines = append(lines, fmt.Sprintf("    %v: %d, reached %d times", b, n.bounds.Of(b), n.bounds.Count(b)))
		}
	}
	return lines
}

// trail tells what each host saw of a transaction.
func (r *run) trail(t *transaction) string {
	const mostEvents = 8
	var lines []string
	for _, n := range r.nodes {
		record := n.record(t)
		parts := []string{fmt.Sprintf("%d calls", record.calls)}
		for _, e := range atMost(record.events, mostEvents) {
			parts = append(parts, fmt.Sprintf("%s at %v", e.what, brief(e.at)))
		}
		if len(record.events) > mostEvents {
			parts = append(parts, fmt.Sprintf("and %d more", len(record.events)-mostEvents))
		}
		lines = append(lines, fmt.Sprintf("  %v: %s", n, strings.Join(parts, ", ")))
	}
	return strings.Join(lines, "\n")
}
