package campaign

import (
	"math"
	"time"

	"github.com/strokkur/strokkur/internal/base/bound"
	"github.com/strokkur/strokkur/internal/lab/memnet"
)

// This file measures, once a second, what each node and link was able to do and
// what it did. The checks excuse a delay only by what these measurements show.

// usage counts from the start of the run.
type usage struct {
	sent   uint64 // bytes on the wire
	calls  int    // of the validator, for honest transactions, less fruitless retries
	logged int    // bytes accepted
}

// meters holds a node's measurements.
type meters struct {
	used    usage
	history []usage // at each whole second
	// Until stalledUntil, the host answers Later to everything, or not at all.
	stalledUntil time.Duration
	// postpones says that the host has answered Later.
	postpones bool
	// lastUpset is when the last restart, panic or cut at this node was or will be over.
	lastUpset time.Duration
	// upsets counts those.
	upsets int
	hidden map[uint64]*transaction // see hide
	unsent map[uint64]*transaction // see checkRestoredStay
}

// edge is one direction between two nodes, linked or not.
type edge struct {
	from, to *node
	path     memnet.Conditions
	// disturbedUntil is the end of the last mishap that may close the link.
	disturbedUntil time.Duration
	// links counts those that are open at the sender, and lastClosed is when one last closed.
	links      int
	lastClosed time.Duration
	// working says that the sender's last status listed the link.
	working bool
	carried int          // bytes that have arrived, with their packets' headers
	history []edgeSample // at each whole second
}

type edgeSample struct {
	carried int
	// outages counts the seconds so far in which the link was down or disturbed, or the receiver stalled.
	outages int
}

func (e *edge) back() *edge { return e.to.edges[e.from.index] }

// disturb notes a mishap that lasts for a span, and affects both directions.
func (e *edge) disturb(span time.Duration) {
	r := e.from.run
	until := r.now() + span
	for _, side := range []*edge{e, e.back()} {
		side.disturbedUntil = max(side.disturbedUntil, until)
		if side.links > 0 || side.configured() {
			side.from.lastUpset = max(side.from.lastUpset, until)
			side.from.upsets++
		}
	}
	r.lastMishap = max(r.lastMishap, until)
}

func (n *node) disturb() {
	for _, e := range n.edges {
		e.disturb(0)
	}
}

func (n *node) stall(span time.Duration) {
	n.stalledUntil = max(n.stalledUntil, n.run.now()+span)
	n.run.lastMishap = max(n.run.lastMishap, n.stalledUntil)
}

// measure runs at each whole second.
func (r *run) measure() {
	for _, n := range r.nodes {
		n.inspect()
		n.inspectOutbox()
		n.used.sent = n.machine.Host.WireSent
		n.history = append(n.history, n.used)
	}
	for _, n := range r.honest {
		for _, e := range n.edges {
			e.measure(r.now())
		}
	}
}

func (e *edge) measure(now time.Duration) {
	sample := edgeSample{carried: e.carried}
	if len(e.history) > 0 {
		sample.outages = e.history[len(e.history)-1].outages
	}
	trouble := max(e.disturbedUntil, e.lastClosed, e.back().lastClosed, e.to.stalledUntil)
	if !e.working || !e.back().working || trouble >= now-time.Second {
		sample.outages++
	}
	e.history = append(e.history, sample)
}

// seconds widens a period to whole seconds, as indices of a history.
func seconds(from, until time.Duration) (first, last int) {
	return max(0, int(from/time.Second)), int((until + time.Second - 1) / time.Second)
}

// open reports whether the link worked throughout a period, with a host that answered.
func (e *edge) open(from, until time.Duration) bool {
	first, last := seconds(from, until)
	// The second before counts too, because a link may have come up at its very end.
	return first > 0 && last < len(e.history) && e.history[last].outages == e.history[first-1].outages
}

// The shares of a resource below which it had room to spare.
const (
	// A node knows its cap. It must find the rate of an uplink or a path, and backs off meanwhile.
	spareOfCap, spareOfPath = 0.4, 0.25
	// Links take turns at the validator, and the others may bring junk, so this is a share of one link's turns.
	spareOfTurns = 0.6
)

// spare reports whether the link was open throughout a period, and the sender's
// uplink, the path and the receiver's validator were all mostly unused.
func (e *edge) spare(from, until time.Duration) bool {
	if !e.open(from, until) {
		return false
	}
	first, last := seconds(from, until)
	span := float64(last - first)
	sent := float64(e.from.history[last].sent-e.from.history[first].sent) / span
	carried := float64(e.history[last].carried-e.history[first].carried) / span
	calls := float64(e.to.history[last].calls-e.to.history[first].calls) / span
	judgeRate := e.to.judgeRate()
	if e.to.run.features.has(parents) {
		judgeRate /= float64(e.to.config.ValidatorConcurrency) // One origin's chain is judged a call at a time.
	}
	return sent < spareOfCap*bytesPerSecond(e.from.config.MaxUpload) &&
		sent < spareOfPath*bytesPerSecond(e.from.uplink) &&
		carried < spareOfPath*min(e.rate(), e.chunkRate()) &&
		calls < spareOfTurns*judgeRate/float64(e.to.peers())
}

// chunkRate is the most bytes per second that a receiver can pull in chunks, if it has had to wait for room to ask.
func (e *edge) chunkRate() float64 {
	if e.to.bounds.Count(bound.ChunkWindow) == 0 {
		return math.Inf(1)
	}
	const chunk = 15_000
	return float64(e.to.bounds.Of(bound.ChunkWindow)*chunk) / e.roundTrip().Seconds()
}

// filledUplink reports whether the node has ever sent nearly all that it could for several seconds.
func (n *node) filledUplink() bool {
	const span, nearlyAll = 5, 0.9
	for i := span; i < len(n.history); i++ {
		if float64(n.history[i].sent-n.history[i-span].sent) > nearlyAll*span*n.sendRate() {
			return true
		}
	}
	return false
}

// peers counts the nodes that have ever sent to this one.
func (n *node) peers() (count int) {
	for _, e := range n.edges {
		if e.back().carried > 0 {
			count++
		}
	}
	return count
}

// logMayOverflow reports whether what the node accepted could have filled its log
// during a period. What it refused does not count, since that must not take the room.
func (n *node) logMayOverflow(from, until time.Duration) bool {
	if n.bounds.Count(bound.RetainedCount) > 0 {
		return true
	}
	first, last := seconds(from-2*n.config.Retention, until)
	last = min(last, len(n.history)-1)
	return n.history[last].logged-n.history[first].logged > n.config.RetentionBytes/2
}
