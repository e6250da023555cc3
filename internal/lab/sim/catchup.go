package sim

import (
	"sort"
	"time"

	"github.com/strokkur/strokkur/internal/format/report"
)

// afterglow is how long bytes are still counted once a catch-up is complete,
// so that copies from other peers are paid for.
const afterglow = 2 * time.Second

// CatchUp describes how the nodes that were cut off, or came late, got what
// had been submitted until then.
type CatchUp struct {
	Complete bool `json:"complete"`
	// Seconds runs to the last such delivery.
	Seconds float64 `json:"seconds"`
	// MissingBytes is what they lacked. ReceivedBytes is every protocol byte
	// that reached them until two seconds after they had it, with those of any
	// later load. Overhead is the one over the other.
	MissingBytes  uint64  `json:"missing_bytes"`
	ReceivedBytes uint64  `json:"received_bytes"`
	Overhead      float64 `json:"overhead"`
}

type catchUp struct {
	run    *run
	behind []bool // by node
	before int    // transactions of a lower number are owed
	began  time.Duration

	missing, owed uint64 // bytes, at first and now
	last          time.Duration
	from, to      uint64 // bytes received
	over          bool
}

func (m *meter) beginCatchUp(nodes []int) {
	r := m.run
	c := &catchUp{run: r, behind: make([]bool, len(r.nodes)), began: r.now(), last: r.now()}
	c.before = sort.Search(len(r.txs), func(i int) bool { return r.txs[i].at >= c.began })
	for _, node := range nodes {
		c.behind[node] = true
		for number, tx := range r.txs[:c.before] {
			if !m.seen.has(node, number) && !r.enters(node, &tx) {
				c.missing += uint64(len(tx.bytes))
			}
		}
	}
	c.owed, c.from = c.missing, c.received()
	c.to, c.over, m.catchUp = c.from, c.missing == 0, c
}

func (c *catchUp) received() (bytes uint64) {
	for node, n := range c.run.nodes {
		if c.behind[node] {
			bytes += n.Host.Received
		}
	}
	return bytes
}

func (c *catchUp) deliver(node, number, size int, now time.Duration) {
	if number >= c.before || !c.behind[node] {
		return
	}
	if c.owed, c.last = c.owed-uint64(size), max(c.last, now); c.owed == 0 {
		c.run.world.Clock.After(afterglow, func() { c.to, c.over = c.received(), true })
	}
}

func (c *catchUp) result() *CatchUp {
	if !c.over {
		c.to = c.received()
	}
	return &CatchUp{
		Complete: c.owed == 0, Seconds: (c.last - c.began).Seconds(),
		MissingBytes: c.missing, ReceivedBytes: c.to - c.from, Overhead: report.Ratio(c.to-c.from, c.missing),
	}
}
